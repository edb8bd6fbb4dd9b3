// The numbers of docs/serial-protocol.md. Widths are in eighths of a microsecond.
#pragma once
#include <stdint.h>

constexpr uint32_t kBaud = 115200;
constexpr uint8_t kVersion = 1;
constexpr uint8_t kMaxServos = 12;
constexpr uint8_t kFirstChannel = 100;  // outputs below it are pins
constexpr uint16_t kMinWidth = 300 * 8, kMaxWidth = 2700 * 8;
constexpr uint8_t kFrameMs = 20;
constexpr uint8_t kQuietMs = 240;
constexpr uint8_t kRequestHeader = 7, kReplyBit = 0x80;

enum Command : uint8_t { kHello = 1, kBegin, kConfigure, kEnable, kMove, kStatus, kRelease };
enum Result : uint8_t { kDone, kStale, kMalformed, kNotEnabled, kBadOutput, kFull, kNoPca9685 };
enum Flag : uint8_t { kEnabled = 1, kRestarted = 2, kTimedOut = 4, kPca9685Lost = 8 };
