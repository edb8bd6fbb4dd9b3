// The firmware's parser and command logic, compiled for the host.
//   firmware_harness                  copies each intact frame from stdin to stdout
//   firmware_harness SEED REQUESTS    fuzzes the controller, and aborts if a promise is broken
#include <algorithm>
#include <cassert>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <random>
#include <vector>

#include "controller.h"

using Bytes = std::vector<uint8_t>;

std::mt19937 generator;
uint32_t below(uint32_t limit) { return generator() % limit; }

Bytes framed(const Bytes& body) {
  FrameWriter writer;
  for (uint8_t byte : body) writer.put8(byte);
  const uint8_t size = writer.finish();
  return {writer.bytes(), writer.bytes() + size};
}

// Knows only what the host has meant to send, and checks each pulse against that.
struct Witness {
  struct Output {
    int low, high, step, width, target;
  };
  std::map<int, Output> outputs;
  bool enabled = false;
  uint32_t now = 0xFFFF0000, heardAt = 0;  // the clock soon wraps
  long pulses = 0;

  bool isI2cPin(uint8_t output) { return output == 18; }
  bool usePca9685(uint8_t, uint16_t) { return below(20); }
  bool pca9685Lost() { return !below(2000); }
  bool exists(uint8_t output) { return output % 100 >= 2 && output % 100 < 20; }
  bool readBack(uint8_t output, uint16_t& width) { return width = outputs[output].width, below(20); }

  bool stopAll() {
    for (auto& entry : outputs) entry.second.width = entry.second.target = 0;
    return true;
  }

  bool set(uint8_t slot, uint8_t number, uint16_t width) {
    Output& output = outputs[number];
    assert(slot < kMaxServos && enabled && now - heardAt <= kQuietMs && output.target);
    const int from = output.width ? output.width : output.target;
    assert(std::min(from, output.target) <= width && width <= std::max(from, output.target));
    assert(std::abs(width - from) <= output.step);
    if (number >= kFirstChannel && !below(50)) return false;
    output.width = width, ++pulses;
    return true;
  }

  void accepted(const Bytes& body, bool done) {
    heardAt = now;
    if (!done) return;
    const uint8_t command = body[0], *data = body.data() + kRequestHeader;
    if (command == kBegin || command == kRelease) enabled = false;
    if (command == kEnable) enabled = true;
    if (command == kConfigure) {
      Output& output = outputs[data[0]];
      output = {read16(data + 1), read16(data + 3), read16(data + 5), output.width, 0};
      assert(kMinWidth <= output.low && output.high <= kMaxWidth);
    }
    for (; command == kMove && data < body.data() + body.size(); data += 3) {
      Output& output = outputs[data[0]];
      output.target = std::clamp<int>(read16(data + 1), output.low, output.high);
    }
  }
};

// Mostly in a host's order, since commands at random would seldom get a servo moving.
uint8_t randomCommand(long turn) {
  if (!below(50)) return below(9);
  if (turn < 25) return turn < 3 ? kBegin : kConfigure;
  return below(10) ? kMove : kEnable;
}

Bytes randomRequest(uint8_t command, uint32_t ticket) {
  Bytes body = {command, uint8_t(below(256)), uint8_t(below(256))};
  const auto put16 = [&](uint16_t value) { body.push_back(value), body.push_back(value >> 8); };
  const auto putOutput = [&] { body.push_back(below(20) ? 2 + below(3) + 100 * below(2) : below(256)); };
  put16(ticket), put16(ticket >> 16);
  if (command == kBegin) body.push_back(below(2) * 0x40), put16(19000 + below(12000));
  if (command == kConfigure) putOutput(), put16(below(12000)), put16(below(23000)), put16(below(900));
  for (int count = command == kMove ? below(4) : 0; count--;) putOutput(), put16(below(5) ? below(23000) : below(65536));
  if (!below(20)) body.resize(1 + below(kMaxFrame - 5), below(256));
  return body;
}

void fuzz(long requests) {
  Witness witness;
  Controller<Witness> controller(witness);
  FrameReader reader;
  std::vector<Bytes> history(64);
  uint32_t ticket = 0;
  long bytes = 0;
  for (long count = 0; count < requests; ++count) {
    const Bytes body = randomRequest(randomCommand(count % 120), ticket), intact = framed(body);
    Bytes stream = intact;
    for (int faults = below(3) ? 0 : 1 + below(3); faults--;) {
      const auto at = stream.begin() + below(stream.size());
      const uint8_t byte = *at;
      switch (below(4)) {
        case 0: *at = below(256); break;
        case 1: stream.erase(at); break;
        case 2: stream.insert(at, byte); break;
        default: stream.insert(at, below(300), below(256));
      }
    }
    const bool damaged = stream != intact;
    const Bytes& stale = history[below(history.size())];
    stream.push_back(0);
    stream.insert(stream.end(), stale.begin(), stale.end());
    bool answered = false;
    for (uint8_t byte : stream) {
      const uint8_t size = reader.feed(byte);
      if (!size) continue;
      const Bytes received(reader.body(), reader.body() + size);  // exact, for the sanitizer
      FrameWriter reply;
      if (!controller.handle(received.data(), size, witness.now, reply)) continue;
      const uint8_t* answer = reply.bytes() + 2;
      answered |= received == body;
      if (read32(answer + 3) != ticket) {
        assert(received == body);
        witness.accepted(body, answer[7] == kDone);
        ticket = read32(answer + 3);
        history[below(history.size())] = intact;
      }
      assert(reply.finish() <= kMaxFrame + 2);
    }
    assert(answered || damaged || body.size() < kRequestHeader);
    bytes += stream.size();
    controller.advance(witness.now += below(200) ? below(40) : below(600));
  }
  printf("%ld requests %ld bytes %ld pulses\n", requests, bytes, witness.pulses);
}

int main(int argc, char** argv) {
  if (argc == 3) {
    generator.seed(atol(argv[1]));
    fuzz(atol(argv[2]));
    return 0;
  }
  FrameReader reader;
  for (int byte; (byte = getchar()) != EOF;) {
    if (const uint8_t size = reader.feed(byte)) {
      const Bytes frame = framed({reader.body(), reader.body() + size});
      fwrite(frame.data(), 1, frame.size(), stdout);
    }
  }
}
