// A growing array of plain values. lanes.hpp says why it is not std::vector.
#pragma once

#include <string.h>

namespace ulna {
namespace {

template <class T>
class Buffer {
 public:
  // The values are not initialised.
  explicit Buffer(int count = 0) { resize(count); }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { delete[] values_; }

  int size() const { return size_; }
  T* data() const { return values_; }
  T& operator[](int i) const { return values_[i]; }
  T* begin() const { return values_; }
  T* end() const { return values_ + size_; }

  void resize(int count) {
    if (count > capacity_) {
      const int capacity = values_ || count == 1 ? 2 * count + 8 : count;
      T* larger = new T[capacity];
      if (size_) memcpy(larger, values_, size_ * sizeof(T));
      delete[] values_;
      values_ = larger;
      capacity_ = capacity;
    }
    size_ = count;
  }

  // Room for `count` more values, at the end.
  T* extend(int count = 1) {
    resize(size_ + count);
    return end() - count;
  }

 private:
  T* values_ = nullptr;
  int size_ = 0, capacity_ = 0;
};

}  // namespace
}  // namespace ulna
