// Methods that carry many items, one way or both. A Stream is the result, the last parameter or
// both:
//
//   vouch::AuthEnc<vouch::Stream<vouch::Bytes>(std::string)> download{"Download", {"path"}};
//   vouch::AuthEnc<std::int64_t(vouch::Stream<vouch::Bytes>)> upload{"Upload", {"chunks"}};
//
//   vouch::Task<> download(vouch::Call&, std::string path, vouch::Writer<vouch::Bytes>& out);
//   vouch::Task<std::int64_t> upload(vouch::Call&, vouch::Reader<vouch::Bytes>& in);
//
//   auto down = co_await files.download("a.bin");
//   while (auto chunk = co_await down.read()) save(*chunk);
//
// Each end reads a prefix of what the other wrote: in order, with no gap and no repeat, and as well
// protected as a call at that level. A clean end means that nothing is missing. A stream outlives
// broken connections, contexts and keys, for as long as the two processes can reach each other.
//
// Any thread may use a stream. One read and one write may wait at once; a second is an error.
#pragma once

#include "vouch/services/detail/stream_port.hpp"

namespace vouch {

/// Stands in a method's signature for any number of items.
template <class T>
struct Stream;

/// The items that the other end writes. Dropping a caller's before the end cancels the stream.
template <class T>
class Reader {
 public:
  Reader() = default;
  explicit Reader(std::shared_ptr<detail::StreamPort> port) : hold_(std::move(port)) {}

  /// The next item, or nothing after a clean end. Any other end throws Error.
  /// A read that loses a `||` may already have taken its item: race ready() instead.
  Task<std::optional<T>> read() { return next(hold_.checked()); }

  /// Waits until read() would not. It takes nothing, and never throws.
  Task<> ready() { return detail::await_ready(hold_.port()); }

 private:
  static void read_into(detail::CborReader& in, void* item) {
    detail::Slot<T> slot{};
    detail::Codec<detail::Slot<T>>::read(in, slot);
    static_cast<std::optional<T>*>(item)->emplace(std::move(detail::filled(slot)));
  }

  static Task<std::optional<T>> next(std::shared_ptr<detail::StreamPort> port) {
    std::optional<T> item;
    const detail::Sink target{&item, read_into};
    const detail::ReadStart start = detail::start_read(*port, target);
    if (start != detail::ReadStart::done) co_await detail::continue_read(*port, target, start);
    co_return item;
  }

  detail::PortHold hold_;
};

/// The items that this end writes. A handler's ends when the handler does.
template <class T>
class Writer {
 public:
  Writer() = default;
  explicit Writer(std::shared_ptr<detail::StreamPort> port) : hold_(std::move(port)) {}

  /// Encodes the item at once, and waits while the window is full. If it throws or is cancelled,
  /// the stream cannot end cleanly.
  Task<> write(detail::Argument<T> item) {
    return detail::write_item({hold_.checked(), detail::argument_source(item)});
  }

  /// How many items the other end's code has provably read. It also answers after a failure.
  std::uint64_t delivered() const { return detail::delivered_items(hold_.port()); }

 protected:
  const detail::PortHold& hold() const { return hold_; }

 private:
  detail::PortHold hold_;
};

/// The caller's end of a stream of items that has one result. Dropping it without finish() cancels.
template <class T, class R>
class Upload : public Writer<T> {
 public:
  using Writer<T>::Writer;

  /// Ends the items, and waits for the handler's result.
  Task<R> finish() { return result_of(this->hold().checked()); }

 private:
  static Task<R> result_of(std::shared_ptr<detail::StreamPort> port) {
    detail::Slot<detail::ValueOf<R>> value{};
    const detail::Sink target = detail::sink_of(value);
    co_await detail::await_result(port, target);
    if constexpr (!std::is_void_v<R>) co_return std::move(detail::filled(value));
  }
};

/// The caller's end of a two-way stream. Dropping it without finish() cancels.
template <class Written, class Read>
class Exchange : public Writer<Written>, public Reader<Read> {
 public:
  Exchange() = default;
  explicit Exchange(const std::shared_ptr<detail::StreamPort>& port)
      : Writer<Written>(port), Reader<Read>(port) {}

  /// No more items from this end. It does not wait for the other: read on until the end.
  Task<> finish() { return detail::finish_writing(this->hold().checked()); }
};

}  // namespace vouch

#include "vouch/services/detail/stream_method.hpp"
