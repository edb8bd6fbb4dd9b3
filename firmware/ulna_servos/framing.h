// Frames on the wire: COBS around a body and its CRC-32, between zero bytes.
#pragma once
#include <stdint.h>

constexpr uint8_t kMaxFrame = 60;  // with its zeros, it fits the serial port's buffers

inline uint32_t crc32(const uint8_t* bytes, uint8_t size) {
  uint32_t crc = 0xFFFFFFFF;
  while (size--) {
    crc ^= *bytes++;
    for (uint8_t bit = 0; bit < 8; ++bit) crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320 : crc >> 1;
  }
  return ~crc;
}

inline uint16_t read16(const uint8_t* at) { return at[0] | uint16_t(at[1]) << 8; }
inline uint32_t read32(const uint8_t* at) { return read16(at) | uint32_t(read16(at + 2)) << 16; }

class FrameReader {
 public:
  // The size of the body that this byte completes, or 0.
  uint8_t feed(uint8_t byte) {
    if (byte) {
      if (size_ < kMaxFrame) bytes_[size_] = byte;
      if (size_ <= kMaxFrame) ++size_;
      return 0;
    }
    const uint8_t size = size_;
    size_ = 0;
    if (size < 6 || size > kMaxFrame) return 0;
    uint16_t next = bytes_[0];
    while (next < size) {
      const uint8_t distance = bytes_[next];
      bytes_[next] = 0;
      next += distance;
    }
    const uint8_t length = size - 5;
    return next == size && crc32(body(), length) == read32(body() + length) ? length : 0;
  }

  const uint8_t* body() const { return bytes_ + 1; }

 private:
  uint8_t bytes_[kMaxFrame];
  uint8_t size_ = 0;
};

class FrameWriter {
 public:
  void put8(uint8_t value) { bytes_[size_++] = value; }
  void put16(uint16_t value) { put8(value), put8(value >> 8); }
  void put32(uint32_t value) { put16(value), put16(value >> 16); }

  // Encodes what was put, and returns how many of bytes() to send.
  uint8_t finish() {
    put32(crc32(bytes_ + 2, size_ - 2));
    uint8_t next = size_;
    for (uint8_t at = size_ - 1; at > 0; --at) {
      if (bytes_[at]) continue;
      bytes_[at] = next - at;
      next = at;
    }
    return size_ + 1;
  }

  const uint8_t* bytes() const { return bytes_; }

 private:
  uint8_t bytes_[kMaxFrame + 2] = {};
  uint8_t size_ = 2;  // after the leading zero and the first COBS distance
};
