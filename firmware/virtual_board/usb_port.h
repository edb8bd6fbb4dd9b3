// A pty that stands in for the board's USB serial chip.
#pragma once
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <sys/inotify.h>
#include <unistd.h>

class UsbPort {
 public:
  enum Opening { kNotOpened, kOpened, kOpenedRaisingDtr };

  UsbPort() {
    int slave;
    if (openpty(&master_, &slave, name_, nullptr, nullptr)) err(1, "cannot make a pty");
    termios initial = settings();
    cfmakeraw(&initial);
    cfsetspeed(&initial, B115200);
    initial.c_cflag |= HUPCL;
    tcsetattr(slave, TCSANOW, &initial);
    close(slave);
    fcntl(master_, F_SETFL, O_NONBLOCK);
    // Polling alone would miss a quick close and reopen.
    watch_ = inotify_init1(IN_NONBLOCK);
    if (inotify_add_watch(watch_, name_, IN_OPEN | IN_CLOSE) < 0) err(1, "cannot watch %s", name_);
  }

  const char* name() const { return name_; }

  Opening update() {
    Opening opening = kNotOpened;
    for (inotify_event event; read(watch_, &event, sizeof event) > 0;) {
      if (event.mask & IN_OPEN && users_++ == 0 && opening != kOpenedRaisingDtr)
        opening = dtrLow_ ? kOpenedRaisingDtr : kOpened;
      if (event.mask & IN_CLOSE && users_ && --users_ == 0) dtrLow_ = settings().c_cflag & HUPCL;
    }
    // inotify merges like events, so the count can be left too high.
    pollfd state = {master_, 0, 0};
    if (users_ && poll(&state, 1, 0) > 0) users_ = 0, dtrLow_ = settings().c_cflag & HUPCL;
    return opening;
  }

  bool receive(uint8_t& byte) {
    if (read(master_, &byte, 1) != 1) return false;
    byte = atLineRate(byte);
    return true;
  }

  // As on the real chip, what nobody reads is lost.
  bool send(uint8_t byte) {
    byte = atLineRate(byte);
    return write(master_, &byte, 1) == 1;
  }

 private:
  termios settings() const {
    termios now = {};
    tcgetattr(master_, &now);
    return now;
  }

  uint8_t atLineRate(uint8_t byte) const {
    const termios now = settings();
    return cfgetospeed(&now) == B115200 ? byte : byte | 0xF8;
  }

  char name_[64];
  int master_, watch_, users_ = 0;
  bool dtrLow_ = true;
};
