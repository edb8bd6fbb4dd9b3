// Pulses on the board's own pins, one after another, timed by Timer1 in half microseconds.
#pragma once
#include <Arduino.h>
#include <util/atomic.h>

#include "protocol.h"

static_assert(F_CPU == 16000000, "the pulse timing needs a 16 MHz board");

class PinPulses {
 public:
  void start() {
    TCCR1A = 0;
    TCCR1B = _BV(CS11);
    TCNT1 = 0;
    OCR1A = edge_ - kLead;
    TIMSK1 = _BV(OCIE1A);
  }

  void set(uint8_t slot, uint8_t pin, uint16_t width) {
    if (!pulses_[slot].ticks) digitalWrite(pin, LOW), pinMode(pin, OUTPUT);
    const Pulse pulse = {portOutputRegister(digitalPinToPort(pin)), digitalPinToBitMask(pin),
                         uint16_t((width + 2) / 4)};
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) pulses_[slot] = pulse;
  }

  // A pulse under way still runs to its end: a shortened one would be a command.
  void stopAll() {
    for (Pulse& pulse : pulses_) ATOMIC_BLOCK(ATOMIC_RESTORESTATE) pulse.ticks = 0;
  }

  // True once after each frame's last pulse.
  bool frameEnded() {
    if (!frameEnded_) return false;
    frameEnded_ = false;
    return true;
  }

  void onTimer() {
    if (next_ > kMaxServos) {
      TCNT1 = next_ = 0;
      edge_ = kGap;
    } else {
      Pulse rising = {&nowhere_, 0, 0};
      while (next_ < kMaxServos && !pulses_[next_].ticks) ++next_;
      if (next_ < kMaxServos) rising = pulses_[next_];
      ++next_;
      while (TCNT1 < edge_) continue;
      *high_.port &= ~high_.mask;
      *rising.port |= rising.mask;
      high_ = rising;
      edge_ += rising.ticks ? rising.ticks : kGap;
      if (!rising.ticks) {
        if (edge_ < kFrameTicks) edge_ = kFrameTicks;
        frameEnded_ = true;
      }
    }
    OCR1A = next_ > kMaxServos ? edge_ : edge_ - kLead;
  }

 private:
  struct Pulse {
    volatile uint8_t* port;
    uint8_t mask;
    uint16_t ticks;
  };

  // The interrupt comes early and waits for the edge, so that other interrupts add no jitter.
  static constexpr uint16_t kLead = 80;
  static constexpr uint16_t kGap = 200, kFrameTicks = kFrameMs * 2000U;
  static_assert(uint32_t(kMaxWidth) / 4 * kMaxServos + 2 * kGap < 65536, "a frame must fit Timer1");

  volatile uint8_t nowhere_ = 0;
  Pulse pulses_[kMaxServos] = {};
  Pulse high_ = {&nowhere_, 0, 0};
  uint16_t edge_ = kGap;
  uint8_t next_ = 0;
  volatile bool frameEnded_ = false;
};
