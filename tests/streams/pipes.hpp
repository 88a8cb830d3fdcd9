// A service with a stream of each shape.
#pragma once

#include <atomic>
#include <vouch/vouch.hpp>

namespace vouch::test {

using Number = std::int64_t;

struct Pipes {
  static constexpr std::string_view name = "Pipes";

  /// 0, 1, 2 and so on, up to `end`, or for ever if that is negative.
  Auth<Stream<Number>(Number)> count{"Count", {"end"}};
  None<Number(Number, Stream<Number>)> sum{"Sum", {"start", "numbers"}};
  None<Stream<Bytes>(Stream<Bytes>)> echo{"Echo", {"chunks"}};
  /// Runs PipesState::script.
  AuthEnc<Stream<std::string>(Stream<std::string>)> run{"Run", {"lines"}};
  Auth<int()> plain{"Plain"};
};

struct PipesState {
  using Script = std::function<Task<>(Call&, Reader<std::string>&, Writer<std::string>&)>;

  Script script;
  std::atomic<int> started = 0;
  std::atomic<int> ended = 0;
  std::atomic<Number> written = 0;  ///< By Count.
  std::atomic<Number> summed = 0;   ///< Items that Sum has read.
  /// What stopped the latest Count or Sum. Only for servers with one loop.
  std::optional<Error> stopped_by;
};

void serve_pipes(Server& server, PipesState& state, ServiceOptions options = {});

}  // namespace vouch::test
