// Decides every pulse. It touches no hardware, so that the tests also compile it for the host.
#pragma once
#include "framing.h"
#include "protocol.h"

struct Servo {
  uint8_t output;   // 0 in a free slot
  bool configured;  // false for one that only holds on from an earlier host
  uint16_t low, high, maxStep;
  uint16_t width, target;  // 0 for no pulse
  uint8_t framesLeft;
};

template <class Outputs>
class Controller {
 public:
  explicit Controller(Outputs& outputs) : outputs_(outputs) {}

  // Each start has its own run of tickets, so that frames from before a restart are stale.
  void start(uint16_t starts) { ticket_ = starts * 0x9E3779B1UL; }

  // Whether `reply` was filled in.
  bool handle(const uint8_t* body, uint8_t size, uint32_t now, FrameWriter& reply) {
    if (size < kRequestHeader || body[0] & kReplyBit) return false;
    stopIfQuiet(now);
    const uint8_t command = body[0];
    Result result = command == kHello ? kDone : kStale;
    if (command != kHello && read32(body + 3) == ticket_) {
      ++ticket_;
      heardAt_ = now;
      result = run(command, body + kRequestHeader, size - kRequestHeader);
    }
    reply.put8(command | kReplyBit);
    reply.put16(read16(body + 1));
    reply.put32(ticket_);
    reply.put8(result);
    reply.put8(flags_);
    if (command == kHello) reply.put8(kVersion);
    if (command != kStatus && command != kEnable) return true;
    for (const Servo& servo : servos_)
      if (servo.width) reply.put8(servo.output), reply.put16(servo.width);
    return true;
  }

  // Once for each frame of pulses.
  void advance(uint32_t now) {
    stopIfQuiet(now);
    if (!(flags_ & kPca9685Lost) && outputs_.pca9685Lost()) {
      hold(kPca9685Lost);
      for (Servo& servo : servos_)
        if (servo.output >= kFirstChannel) servo.width = servo.target = 0;
    }
    for (Servo& servo : servos_) {
      if (servo.width == servo.target) continue;
      const uint16_t width = servo.width ? stepped(servo) : servo.target;
      if (outputs_.set(&servo - servos_, servo.output, width)) servo.width = width;
      if (servo.framesLeft > 1) --servo.framesLeft;
    }
  }

 private:
  static uint16_t clamp(uint32_t value, uint16_t low, uint16_t high) {
    return value < low ? low : value > high ? high : value;
  }

  static uint16_t stepped(const Servo& servo) {
    const bool rising = servo.target > servo.width;
    const uint16_t distance = rising ? servo.target - servo.width : servo.width - servo.target;
    const uint16_t step = clamp(distance / servo.framesLeft, 1, servo.maxStep);
    return rising ? servo.width + step : servo.width - step;
  }

  void hold(uint8_t reason) {
    flags_ = (flags_ & ~kEnabled) | reason;
    for (Servo& servo : servos_) servo.target = servo.width;
  }

  void stopIfQuiet(uint32_t now) {
    if (flags_ & kEnabled && now - heardAt_ > kQuietMs) hold(kTimedOut);
  }

  Servo* find(uint8_t output) {
    for (Servo& servo : servos_)
      if (servo.output == output) return &servo;
    return nullptr;
  }

  Result run(uint8_t command, const uint8_t* data, uint8_t size) {
    switch (command) {
      case kBegin: return size == 3 ? begin(data[0], read16(data + 1)) : kMalformed;
      case kConfigure: return size == 7 ? configure(data) : kMalformed;
      case kEnable: return size ? kMalformed : enable();
      case kMove: return size % 3 ? kMalformed : move(data, data + size);
      case kStatus: return size ? kMalformed : kDone;
      case kRelease: return size ? kMalformed : release();
      default: return kMalformed;
    }
  }

  Result begin(uint8_t address, uint16_t clockKhz) {
    if (address && (address < 0x40 || address > 0x7F || clockKhz < 20000 || clockKhz > 30000))
      return kMalformed;
    hold(0);
    for (Servo& servo : servos_) {
      servo.configured = false;
      // A PCA9685 holds by itself, and configure() reads it back.
      if (!servo.width || servo.output >= kFirstChannel) servo = Servo();
      if (address && outputs_.isI2cPin(servo.output)) return kBadOutput;
    }
    flags_ = outputs_.usePca9685(address, clockKhz) ? 0 : kPca9685Lost;
    return flags_ ? kNoPca9685 : kDone;
  }

  Result configure(const uint8_t* data) {
    const uint8_t output = data[0];
    const uint16_t low = read16(data + 1), high = read16(data + 3), maxStep = read16(data + 5);
    if (flags_ & (kEnabled | kRestarted) || low < kMinWidth || low >= high || high > kMaxWidth ||
        !maxStep)
      return kMalformed;
    if (!outputs_.exists(output)) return kBadOutput;
    Servo* servo = find(output);
    if (!servo && !(servo = find(0))) return kFull;
    uint16_t width = servo->width;
    if (output >= kFirstChannel && !outputs_.readBack(output, width)) return kNoPca9685;
    *servo = {output, true, low, high, maxStep, width, width, 1};
    return kDone;
  }

  Result enable() {
    if (flags_ & kPca9685Lost) return kNoPca9685;
    if (flags_ & kRestarted) return kNotEnabled;
    flags_ = kEnabled;
    movedAt_ = heardAt_;
    return kDone;
  }

  Result move(const uint8_t* data, const uint8_t* end) {
    if (!(flags_ & kEnabled)) return kNotEnabled;
    for (const uint8_t* at = data; at < end; at += 3)
      if (!find(*at) || !find(*at)->configured) return kBadOutput;
    // Spreading a move over the time since the last one smooths a slow host's steps.
    const uint8_t frames = clamp((heardAt_ - movedAt_ + kFrameMs / 2) / kFrameMs, 1, 5);
    movedAt_ = heardAt_;
    for (; data < end; data += 3) {
      Servo& servo = *find(*data);
      const uint16_t target = clamp(read16(data + 1), servo.low, servo.high);
      if (target != servo.target) servo.framesLeft = frames;
      servo.target = target;
    }
    return kDone;
  }

  Result release() {
    hold(0);
    const bool stopped = outputs_.stopAll();
    for (Servo& servo : servos_)
      if (stopped || servo.output < kFirstChannel) servo.width = servo.target = 0;
    return stopped ? kDone : kNoPca9685;
  }

  Outputs& outputs_;
  Servo servos_[kMaxServos] = {};
  uint32_t ticket_ = 0, heardAt_ = 0, movedAt_ = 0;
  uint8_t flags_ = kRestarted;
};
