// Ulna's hobby-servo firmware for the Uno, Nano and Mega. There is nothing to edit here: pins,
// ranges and speeds come from the host, as docs/serial-protocol.md describes.
#include <Arduino.h>
#include <avr/eeprom.h>
#include <avr/sleep.h>

#include "controller.h"
#include "pca9685.h"
#include "pin_pulses.h"

struct Outputs {
  PinPulses pins;
  Pca9685 pca;

  bool isI2cPin(uint8_t output) const { return output == SDA || output == SCL; }
  bool usePca9685(uint8_t address, uint16_t clockKhz) { return pca.use(address, clockKhz); }
  bool pca9685Lost() { return pca.lost(); }
  bool readBack(uint8_t output, uint16_t& width) {
    return pca.readBack(output - kFirstChannel, width);
  }

  bool exists(uint8_t output) const {
    if (output >= kFirstChannel) return pca.inUse() && output < kFirstChannel + 16;
    // The bootloader blinks the LED's pin, which a servo would take for pulses.
    return output >= 2 && output < NUM_DIGITAL_PINS && output != LED_BUILTIN &&
           !(pca.inUse() && isI2cPin(output));
  }

  bool set(uint8_t slot, uint8_t output, uint16_t width) {
    if (output >= kFirstChannel) return pca.set(output - kFirstChannel, width);
    pins.set(slot, output, width);
    return true;
  }

  bool stopAll() {
    pins.stopAll();
    return pca.stopAll();
  }
};

Outputs outputs;
Controller<Outputs> controller(outputs);
FrameReader reader;

ISR(TIMER1_COMPA_vect) { outputs.pins.onTimer(); }

void setup() {
  uint16_t* const startCount = reinterpret_cast<uint16_t*>(E2END - 1);
  const uint16_t starts = eeprom_read_word(startCount) + 1;
  eeprom_update_word(startCount, starts);
  controller.start(starts);
  outputs.pins.start();
  Serial.begin(kBaud);
}

void loop() {
  if (outputs.pins.frameEnded()) controller.advance(millis());
  if (!Serial.available()) {
    sleep_mode();  // until the next interrupt, a millisecond at most
  } else if (const uint8_t size = reader.feed(Serial.read())) {
    FrameWriter reply;
    if (controller.handle(reader.body(), size, millis(), reply))
      Serial.write(reply.bytes(), reply.finish());
  }
}
