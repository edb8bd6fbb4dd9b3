// A PCA9685 on I2C. Every wait is bounded, so that a stuck bus cannot hang the board.
#pragma once
#include <Arduino.h>
#include <util/twi.h>

#include "protocol.h"

class Pca9685 {
 public:
  // Address 0 means none. A chip that already runs at our rate is left as it is, holding.
  bool use(uint8_t address, uint16_t clockKhz) {
    address_ = address, clockKhz_ = clockKhz, misses_ = 0;
    if (!address) {
      TWCR = 0;
      return true;
    }
    digitalWrite(SDA, HIGH), digitalWrite(SCL, HIGH);
    TWSR = 0;
    TWBR = (F_CPU / 400000 - 16) / 2;
    uint8_t mode, prescale;
    if (!read(kMode, mode) || !read(kPrescaler, prescale)) return false;
    if (isRunning(mode) && prescale == kPrescale) return true;
    return write(kMode, kSleep | kIncrement) && stopAll() && write(kPrescaler, kPrescale) &&
           write(kMode, kIncrement);
  }

  bool inUse() const { return address_; }

  // Whether it has stopped answering, or has restarted, which leaves it asleep.
  bool lost() {
    if (!address_) return false;
    uint8_t mode;
    if (!read(kMode, mode)) return ++misses_ >= 3;
    misses_ = 0;
    return !isRunning(mode);
  }

  bool set(uint8_t channel, uint16_t width) {
    const uint16_t ticks = (uint32_t(width) * clockKhz_ + kTickScale / 2) / kTickScale;
    return stop(select(kFirstLed + 4 * channel) && send(0) && send(0) && send(ticks) &&
                send(ticks >> 8));
  }

  bool readBack(uint8_t channel, uint16_t& width) {
    uint8_t led[4];
    for (uint8_t i = 0; i < 4; ++i)
      if (!read(kFirstLed + 4 * channel + i, led[i])) return false;
    const uint16_t ticks = ((led[2] | led[3] << 8) - (led[0] | led[1] << 8)) & 0xFFF;
    const uint32_t held = (ticks * kTickScale + clockKhz_ / 2) / clockKhz_;
    width = (led[1] | led[3]) & kFullBit || held > 2U * kMaxWidth ? 0 : held;
    return true;
  }

  bool stopAll() { return !address_ || write(kAllOffHigh, kFullBit); }

 private:
  enum : uint8_t { kMode = 0, kFirstLed = 6, kAllOffHigh = 0xFD, kPrescaler = 0xFE };
  enum : uint8_t { kSleep = 0x10, kIncrement = 0x20, kFullBit = 0x10 };
  // Fixed, at 50 Hz for 25 MHz, because changing it interrupts the pulses.
  static constexpr uint8_t kPrescale = 121;
  static constexpr uint32_t kTickScale = (kPrescale + 1) * 8000UL;

  static bool isRunning(uint8_t mode) { return (mode & (kSleep | kIncrement)) == kIncrement; }

  static uint8_t step(uint8_t control) {
    TWCR = _BV(TWINT) | _BV(TWEN) | control;
    for (uint16_t tries = 1000; tries; --tries)
      if (TWCR & _BV(TWINT)) return TW_STATUS;
    return TW_NO_INFO;
  }

  static bool send(uint8_t byte) {
    TWDR = byte;
    const uint8_t status = step(0);
    return status == TW_MT_SLA_ACK || status == TW_MT_DATA_ACK || status == TW_MR_SLA_ACK;
  }

  static bool stop(bool succeeded) {
    TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO);
    for (uint8_t tries = 200; tries && TWCR & _BV(TWSTO); --tries) continue;
    if (!succeeded) TWCR = 0;
    return succeeded;
  }

  bool call(uint8_t direction) {
    const uint8_t status = step(_BV(TWSTA));
    return (status == TW_START || status == TW_REP_START) && send(address_ << 1 | direction);
  }

  bool select(uint8_t reg) { return call(TW_WRITE) && send(reg); }
  bool write(uint8_t reg, uint8_t value) { return stop(select(reg) && send(value)); }

  bool read(uint8_t reg, uint8_t& value) {
    const bool received = select(reg) && call(TW_READ) && step(0) == TW_MR_DATA_NACK;
    value = TWDR;
    return stop(received);
  }

  uint8_t address_ = 0, misses_ = 0;
  uint16_t clockKhz_ = 0;
};
