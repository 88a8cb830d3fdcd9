#include "tests/support/lab.hpp"

namespace vouch::test {
namespace {

Task<> hold_until_released(LabState& state) {
  ++state.holding;
  try {
    while (!state.released) co_await pause_for(2ms);
  } catch (const boost::system::system_error&) {
    ++state.stopped;
    throw;
  }
}

void fail_as_told(const std::string& how) {
  if (how == "error") throw Error(Code::not_found, "no such thing");
  if (how == "exception") throw std::runtime_error("the password is hunter2");
  throw how.size();
}

}  // namespace

void serve_lab(Server& server, LabState& state, ServiceOptions options) {
  server.add<Lab>(std::move(options))
      .on(&Lab::claim, [](NoneCall& call) { return call.claimed_caller(); })
      .on(&Lab::who, [](Call& call) { return call.caller().name(); })
      .on(&Lab::echo, [](Bytes data) { return data; })
      .on(&Lab::count, [&] { return ++state.count; })
      .on(&Lab::hold,
          [&](const int& value) -> Task<int> {
            co_await hold_until_released(state);
            co_return value;
          })
      .on(&Lab::hold_plain, [&] { return hold_until_released(state); })
      .on(&Lab::block, blocking([&](Call& call) {
        ++state.holding;
        while (!state.released && !call.cancelled()) std::this_thread::sleep_for(1ms);
        return call.cancelled();
      }))
      .on(&Lab::make, [](std::uint32_t size) { return Bytes(size); })
      .on(&Lab::fail, fail_as_told)
      .on(&Lab::metadata, [](Call& call) { return call.metadata(); })
      .on(&Lab::time_left,
          [](Call& call) { return (call.deadline() - std::chrono::steady_clock::now()) / 1ms; });
}

LabFixture::LabFixture(ServerOptions options, Keying keying, ServiceOptions service)
    : Principals(keying) {
  server.emplace(executor(), bob, std::move(options));
  serve_lab(*server, *this, std::move(service));
  address = serve(*server);
  client.emplace(executor(), alice);
  lab = lab_at(address);
}

void LabFixture::restart() {
  server.reset();
  finish(running);
  server.emplace(executor(), bob);
  serve_lab(*server, *this);
  serve(*server, address);
}

boost::test_tools::assertion_result is_error(const Error& error, Code code, Outcome outcome) {
  boost::test_tools::assertion_result result(error.code() == code && error.outcome() == outcome);
  result.message() << "got " << error.code() << ", " << error.outcome() << ": " << error.message();
  return result;
}

}  // namespace vouch::test
