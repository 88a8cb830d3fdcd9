// The fuzz targets. Each takes any bytes, and throws std::logic_error if a property fails.
#pragma once

#include <algorithm>
#include <filesystem>
#include <stdexcept>
#include <string>

#include "vouch/core/bytes.hpp"
#include "vouch/core/error.hpp"

namespace vouch::test {

void fuzz_machines(ByteView bytes);
void fuzz_providers(ByteView bytes);
void fuzz_files(ByteView bytes);
void fuzz_invitations(ByteView bytes);
void fuzz_steps(ByteView bytes);
void fuzz_streams(ByteView bytes);
void fuzz_text(ByteView bytes);
void fuzz_websocket(ByteView bytes);

inline void require(bool holds, const char* property) {
  if (!holds) throw std::logic_error(std::string("it does not hold that ") + property);
}

/// Whether `parse` takes its input. An Error is the only way in which it may refuse.
template <class Parse>
bool accepts(Parse parse) {
  try {
    parse();
    return true;
  } catch (const Error&) {
    return false;
  }
}

/// An input read as a run of choices. Past its end there are only zeros.
class Choices {
 public:
  explicit Choices(ByteView bytes) : rest_(bytes) {}

  bool done() const { return rest_.empty(); }
  std::uint8_t byte() { return done() ? 0 : take(1)[0]; }
  std::size_t below(std::size_t end) { return byte() % end; }
  ByteView chunk() { return take(byte()); }
  ByteView rest() { return take(rest_.size()); }

  /// Puts a chunk in the place of some part of `bytes`.
  void splice(Bytes& bytes) {
    const std::size_t low = byte();
    const std::size_t at = (low + std::size_t{256} * byte()) % (bytes.size() + 1);
    const std::size_t count = std::min<std::size_t>(byte(), bytes.size() - at);
    const ByteView other = chunk();
    const auto first = bytes.begin() + static_cast<std::ptrdiff_t>(at);
    bytes.insert(bytes.erase(first, first + static_cast<std::ptrdiff_t>(count)), other.begin(),
                 other.end());
  }

 private:
  ByteView take(std::size_t count) {
    const ByteView taken = rest_.first(std::min(count, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

  ByteView rest_;
};

enum class Spoken { frames, http, websocket };

/// Sends a real server's connection the greeting, the bytes in pieces, and then the stream's end.
/// Gives all that the server answered.
Bytes talk_to_server(Spoken spoken, ByteView bytes, std::size_t piece, ByteView greeting = {});
void require_whole_frames(ByteView answered);

/// Writes a file in a folder that is removed when the program ends.
std::filesystem::path scratch_file(const char* name, ByteView content);

}  // namespace vouch::test
