#include "services/src/stream/port.hpp"
//
#include <boost/asio/use_awaitable.hpp>

namespace vouch::detail {
namespace {

using stream::StreamEnd;

Task<> wait_for_side(StreamEnd& end, StreamEnd::Side side) {
  return asio::async_initiate<const asio::use_awaitable_t<>&, void()>(
      [&end, side]<class Resume>(Resume resume) {
        if (auto slot = asio::get_associated_cancellation_slot(resume); slot.is_connected()) {
          // Resuming clears the slot, so the stream outlives this handler.
          slot.assign([&end, side](asio::cancellation_type type) {
            if (side == StreamEnd::Side::reading || may_end_stream(type)) end.interrupt(side);
          });
        }
        end.wait(side, std::make_unique<Resumer<Resume>>(std::move(resume)));
      },
      asio::use_awaitable);
}

bool is_cancelled(const asio::cancellation_state& state) {
  return state.cancelled() != asio::cancellation_type::none;
}

std::string item_name(std::uint64_t number) { return "item " + std::to_string(number); }

void decode_item(void* state, ByteView bytes, std::uint64_t number) {
  const Sink& target = *static_cast<const Sink*>(state);
  try {
    CborReader in(bytes);
    target.read(in, target.value);
    in.expect_end();
  } catch (const ValueError& bad) {
    throw bad.to_error(item_name(number));
  } catch (const Error& bad) {
    throw Error(bad.code(), "in " + item_name(number) + ", " + bad.message());
  }
}

/// Whether it has read an item or the end.
bool try_read(StreamPort& port, StreamEnd::Try attempt, Sink item) {
  const auto got = port.end->read(attempt, {decode_item, &item});
  if (got == StreamEnd::Got::end) port.conclude({});
  return got != StreamEnd::Got::nothing_yet;
}

/// The same, and an error that ends the stream concludes it.
bool try_read_or_conclude(StreamPort& port, StreamEnd::Try attempt, const Sink& item) {
  try {
    return try_read(port, attempt, item);
  } catch (const Error& error) {
    if (!port.end->is_taken(StreamEnd::Side::reading)) port.conclude(error);
    throw;
  }
}

void finish_items(StreamPort& port) {
  if (port.unawaited_writes > 0) {
    port.end->fail_write(
        Error(Code::failed_precondition, "finish() came before a write was awaited"));
  }
  port.caller->finish();
}

}  // namespace

void StreamPort::conclude(const Result<void>& ending) {
  if (caller == nullptr || !conclude_) return;
  const bool earlier = concluded_.exchange(true);
  if (earlier) return;
  const stream::Inbox::End* const last = caller->end();
  conclude_(ending, last != nullptr ? last->control.metadata : Metadata());
}

PortHold::~PortHold() {
  if (port_ && port_->caller != nullptr) port_->conclude(port_->caller->drop());
}

const std::shared_ptr<StreamPort>& PortHold::checked() const {
  if (!port_) throw Error(Code::failed_precondition, "this is not an open stream");
  if (port_->caller == nullptr) port_->end->check();
  return port_;
}

ReadStart start_read(StreamPort& port, const Sink& item) {
  if (port.reads.must_yield(0)) return ReadStart::must_yield;
  return try_read_or_conclude(port, StreamEnd::Try::first, item) ? ReadStart::done
                                                                 : ReadStart::must_wait;
}

Task<> continue_read(StreamPort& port, const Sink& item, ReadStart start) {
  auto attempt = StreamEnd::Try::again;
  if (start == ReadStart::must_yield) {
    attempt = StreamEnd::Try::first;
    co_await asio::post(asio::use_awaitable);
  } else {
    co_await wait_for_side(*port.end, StreamEnd::Side::reading);
  }
  for (;;) {
    if (is_cancelled(co_await asio::this_coro::cancellation_state)) {
      if (attempt == StreamEnd::Try::again) port.end->stop_waiting(StreamEnd::Side::reading);
      port.end->check();
      throw Error(Code::cancelled, "the read was cancelled", Outcome::executed, false);
    }
    port.reads.restart();
    if (try_read_or_conclude(port, attempt, item)) co_return;
    attempt = StreamEnd::Try::again;
    co_await wait_for_side(*port.end, StreamEnd::Side::reading);
  }
}

Task<> await_ready(std::shared_ptr<StreamPort> port) {
  if (!port || !port->end->must_wait_to_read()) co_return;
  co_await wait_for_side(*port->end, StreamEnd::Side::reading);
  port->end->stop_waiting(StreamEnd::Side::reading);
}

UnwrittenItem::UnwrittenItem(std::shared_ptr<StreamPort> to, Source item) : port(std::move(to)) {
  const auto name = [&] { return item_name(port->end->items_written() + 1); };
  bytes.extend(stream::item_head_size);
  try {
    CborWriter out(bytes);
    item.value != nullptr ? item.write(out, item.value) : out.null();
  } catch (const ValueError& bad) {
    port->end->fail_write(bad.to_error(name()));  // write_item() will throw it
  } catch (...) {
    port->end->fail_write(Error(Code::internal, name() + " could not be encoded"));
    throw;
  }
  ++port->unawaited_writes;
}

UnwrittenItem::UnwrittenItem(std::shared_ptr<StreamPort> to, ByteView cbor) : port(std::move(to)) {
  bytes.extend(stream::item_head_size);
  bytes.put(cbor);
  ++port->unawaited_writes;
}

UnwrittenItem::~UnwrittenItem() {
  if (port) port->end->fail_write(Error(Code::cancelled, "a write was cancelled"));
}

Task<> write_item(UnwrittenItem item) {
  const std::size_t size = item.bytes.size();
  // While it tries, the stream itself takes note of a failure.
  auto port = std::move(item.port);
  --port->unawaited_writes;
  if (port->end->write(StreamEnd::Try::first, item.bytes)) {
    if (!port->writes.must_yield(size)) co_return;
    co_await asio::post(asio::use_awaitable);
  } else {
    do {
      co_await wait_for_side(*port->end, StreamEnd::Side::writing);
      const asio::cancellation_state state = co_await asio::this_coro::cancellation_state;
      if (may_end_stream(state.cancelled())) {
        port->end->stop_waiting(StreamEnd::Side::writing);
        throw port->end->fail_write(Error(Code::cancelled, "a write was cancelled"));
      }
    } while (!port->end->write(StreamEnd::Try::again, item.bytes));
  }
  port->writes.restart();
}

std::uint64_t delivered_items(const std::shared_ptr<StreamPort>& port) {
  return port ? port->end->delivered() : 0;
}

Task<> finish_writing(std::shared_ptr<StreamPort> port) {
  finish_items(*port);
  co_return;
}

void read_result(const StreamPort& port, const Sink& result) {
  try {
    CborReader in(port.caller->end()->result.view());
    result.read(in, result.value);
    in.expect_end();
  } catch (const ValueError& bad) {
    const Error error = bad.to_error("the result");
    throw Error(error.code(), error.message(), Outcome::executed, false);
  }
}

Task<> await_result(const std::shared_ptr<StreamPort>& port, const Sink& result) {
  if (const Result<void> finished = attempt([&] { finish_items(*port); }); !finished) {
    port->conclude(finished);
    throw Error(finished.error());
  }
  // The owner has no credit, so all that can come is the end.
  const Sink no_item{};
  const ReadStart start = start_read(*port, no_item);
  if (start != ReadStart::done) co_await continue_read(*port, no_item, start);
  read_result(*port, result);
}

}  // namespace vouch::detail
