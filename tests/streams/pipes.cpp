#include "tests/streams/pipes.hpp"

namespace vouch::test {
namespace {

struct Running {
  explicit Running(PipesState& of) : state(of) { ++state.started; }
  Running(const Running&) = delete;
  ~Running() { ++state.ended; }
  PipesState& state;
};

Task<> count_up(PipesState& state, Number end, Writer<Number>& out) {
  const Running running(state);
  try {
    for (Number next = 0; next != end; ++next) {
      co_await out.write(next);
      ++state.written;
    }
  } catch (const Error& error) {
    state.stopped_by = error;
  }
}

Task<Number> add_up(PipesState& state, Number total, Reader<Number>& in) {
  const Running running(state);
  try {
    while (const auto number = co_await in.read()) {
      total += *number;
      ++state.summed;
    }
  } catch (const Error& error) {
    state.stopped_by = error;
  }
  co_return total;
}

Task<> echo_back(PipesState& state, Reader<Bytes>& in, Writer<Bytes>& out) {
  const Running running(state);
  while (const auto chunk = co_await in.read()) co_await out.write(*chunk);
}

Task<> run_script(PipesState& state, Call& call, Reader<std::string>& in,
                  Writer<std::string>& out) {
  const Running running(state);
  co_await state.script(call, in, out);
}

}  // namespace

// Count and Sum swallow their errors and return, which must not make their streams look complete.
void serve_pipes(Server& server, PipesState& state, ServiceOptions options) {
  server.add<Pipes>(std::move(options))
      .on(&Pipes::count, [&](Number end, Writer<Number>& out) { return count_up(state, end, out); })
      .on(&Pipes::sum, [&](NoneCall& /*call*/, Number start,
                           Reader<Number>& in) { return add_up(state, start, in); })
      .on(&Pipes::echo,
          [&](Reader<Bytes>& in, Writer<Bytes>& out) { return echo_back(state, in, out); })
      .on(&Pipes::run, [&](Call& call, Reader<std::string>& in,
                           Writer<std::string>& out) { return run_script(state, call, in, out); })
      .on(&Pipes::plain, [] { return 7; });
}

}  // namespace vouch::test
