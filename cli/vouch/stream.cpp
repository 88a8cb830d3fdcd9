#include "cli/vouch/stream.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/deferred.hpp>
#include <boost/asio/experimental/parallel_group.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <iostream>

#include "cli/command_line.hpp"
#include "cli/vouch/json_lines.hpp"
#include "envelopes/internal/json_values.hpp"

namespace vouch::cli {
namespace {

using namespace detail;
using Port = std::shared_ptr<StreamPort>;

/// A value that is read as JSON.
struct Shown {
  Sink sink() {
    return {this, [](CborReader& in, void* self) {
              Shown& shown = *static_cast<Shown*>(self);
              value_to_json(shown.type, in, shown.json);
            }};
  }

  const Type& type;
  Buffer json{};
};

Buffer item_from(const Type& type, const std::string& line, const InputLines& input) {
  Buffer cbor;
  try {
    const JsonDocument document(line);
    CborWriter out(cbor);
    value_from_json(type, document.root(), out, UnknownFields::refuse);
  } catch (const ValueError& bad) {
    misuse(bad.to_error(input.place()).message());
  } catch (const Error& bad) {
    misuse("in " + input.place() + ", " + bad.message());
  }
  return cbor;
}

/// It ends only by throwing, since how the stream ends is for the reading side to say.
Task<> send_input(const Type& type, Port port, std::uint64_t& items) {
  InputLines input;
  try {
    while (const std::optional<std::string> line = co_await input.next()) {
      UnwrittenItem item(port, item_from(type, *line, input).view());
      ++items;
      co_await write_item(std::move(item));
    }
    co_await finish_writing(port);
  } catch (const Error& error) {
    if (!error.from_call()) throw;
  }
  boost::asio::steady_timer never_due(co_await boost::asio::this_coro::executor,
                                      std::chrono::steady_clock::time_point::max());
  co_await never_due.async_wait(boost::asio::use_awaitable);
}

/// Gives the error that ends the stream, if one does.
Task<std::optional<Error>> gather_items(const Type& type, StreamPort& port, OutputLines& output) {
  for (;;) {
    Shown item{type};
    const Sink sink = item.sink();
    try {
      const ReadStart start = start_read(port, sink);
      // Lines gather only while more items are at hand.
      if (start != ReadStart::done || output.is_full()) co_await output.flush();
      if (start != ReadStart::done) co_await continue_read(port, sink, start);
    } catch (const Error& error) {
      co_return error;
    }
    if (item.json.empty()) co_return std::nullopt;
    output.add(text_of(item.json.view()));
  }
}

Task<> show_output(const MethodDescription& method, Port port) {
  OutputLines output;
  const std::optional<Error> error = co_await gather_items(*method.result, *port, output);
  if (!error && !method.owner_writes) {
    Shown result{*method.result};
    read_result(*port, result.sink());
    output.add(text_of(result.json.view()));
  }
  co_await output.flush();
  if (error) throw Error(*error);
}

Task<> join_both_ways(const MethodDescription& method, Port port) {
  namespace asio = boost::asio;
  const auto executor = co_await asio::this_coro::executor;
  std::uint64_t items = 0;
  auto race = asio::experimental::make_parallel_group(
      co_spawn(executor, show_output(method, port), asio::deferred),
      co_spawn(executor, send_input(*method.caller_items.type, port, items), asio::deferred));
  const auto [order, output_error, input_error] =
      co_await race.async_wait(asio::experimental::wait_for_one(), asio::use_awaitable);
  const std::exception_ptr first = order[0] == 0 ? output_error : input_error;
  if (first) std::rethrow_exception(first);
  if (const std::uint64_t read = delivered_items(port); read < items) {
    std::cerr << "vouch: warning: the method ended before it had read item " << read + 1 << '\n';
  }
}

}  // namespace

Task<> perform_stream(OutgoingCall& call) {
  const MethodDescription& method = *call.target.method;
  const PortHold stream(co_await open_stream(call));
  if (!stream.port()) co_return;
  try {
    Task<> joined = method.caller_writes() ? join_both_ways(method, stream.port())
                                           : show_output(method, stream.port());
    co_await std::move(joined);
  } catch (const Error& error) {
    call.error = error;
  } catch (const boost::system::system_error& error) {
    if (error.code() != boost::asio::error::operation_aborted) throw;
    call.error = Error(Code::cancelled, "the stream was cancelled", Outcome::executed, false);
  }
}

}  // namespace vouch::cli
