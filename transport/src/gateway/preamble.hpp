// The HTTP answer that comes before a tunnel's or a WebSocket's own bytes.
#pragma once

#include "transport/src/http/parser.hpp"
#include "vouch/core/error.hpp"

namespace vouch::detail {

class Preamble {
 public:
  /// Takes the answer's head from the front of `bytes`. Gives null until it has all come. Throws an
  /// Error if it is not HTTP.
  const HttpHead* take(ByteView& bytes);

  /// What it means that `who` gave this answer. `advice` is for one that has no plainer meaning.
  static Error refusal(const HttpHead& answer, std::string_view who, std::string_view advice);

 private:
  HttpParser parser_{HttpParser::Reads::responses};
  std::string held_;
  unsigned interim_answers_ = 0;
};

}  // namespace vouch::detail
