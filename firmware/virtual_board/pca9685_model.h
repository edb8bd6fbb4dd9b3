// A PCA9685 at address 0x40: its registers, and the pulses that they give.
#pragma once
#include <simavr/avr_twi.h>

#include <array>
#include <optional>

class Pca9685Model {
 public:
  double clockHz = 25e6;
  bool powered = true;

  Pca9685Model() { restart(); }

  void restart() {
    registers_ = {};
    registers_[kMode] = kSleep | 1;
    registers_[kPrescale] = 30;
    for (int channel = 0; channel < 16; ++channel) registers_[kLeds + 4 * channel + 3] = 0x10;
    latched_ = registers_;
  }

  // Its answer to what the bus's master does, if it gives one.
  std::optional<uint32_t> answer(uint32_t value) {
    avr_twi_msg_irq_t message;
    message.u.v = value;
    const avr_twi_msg_t twi = message.u.twi;
    if (twi.msg & TWI_COND_STOP) selected_ = false, latched_ = registers_;
    if (twi.msg & TWI_COND_START) selected_ = twi.addr >> 1 == 0x40, pointed_ = false;
    if (!selected_ || !powered) return {};
    if (twi.msg & TWI_COND_READ) return avr_twi_irq_msg(TWI_COND_READ, twi.addr, registers_[next()]);
    if (twi.msg & TWI_COND_WRITE) write(twi.data);
    return avr_twi_irq_msg(TWI_COND_ACK, twi.addr, 1);
  }

  double period() const { return 4096 * tick(); }

  // In seconds; 0 for no pulse.
  double width(int channel) const {
    const uint8_t* led = &latched_[kLeds + 4 * channel];
    if (!powered || latched_[kMode] & kSleep || (led[1] | led[3]) & 0x10) return 0;
    return (((led[2] | led[3] << 8) - (led[0] | led[1] << 8)) & 0xFFF) * tick();
  }

 private:
  enum { kMode = 0, kLeds = 6, kAllLeds = 0xFA, kPrescale = 0xFE, kSleep = 0x10, kIncrement = 0x20 };

  double tick() const { return (latched_[kPrescale] + 1) / clockHz; }
  uint8_t next() { return registers_[kMode] & kIncrement ? pointer_++ : pointer_; }

  void write(uint8_t byte) {
    if (!pointed_) {
      pointer_ = byte, pointed_ = true;
      return;
    }
    const uint8_t at = next();
    if (at >= kAllLeds && at < kPrescale)
      for (int channel = 0; channel < 16; ++channel) registers_[kLeds + 4 * channel + at - kAllLeds] = byte;
    else if (at != kPrescale || registers_[kMode] & kSleep)
      registers_[at] = byte;
  }

  std::array<uint8_t, 256> registers_, latched_;  // the outputs change at a STOP
  uint8_t pointer_ = 0;
  bool selected_ = false, pointed_ = false;
};
