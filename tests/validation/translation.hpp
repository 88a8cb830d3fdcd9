// The translation of the object calculus to the spi calculus.
//
// The part that depends on the program is generated as spi text. The protocol is a spi file of its
// own (see protocols/), which defines `Call(p, q, w, a, k)` and `Serve(q, w)`, and may use what the
// generated text defines: the set `Prin`, and `Req[w]`, `Res[w]` and `Invoke[w](p, a, k)`.
#pragma once

#include <array>
#include <span>
#include <string_view>

#include "tests/validation/object/program.hpp"
#include "tests/validation/spi/process.hpp"

namespace validation {

inline constexpr std::array<std::string_view, 3> paper_protocols{"shared-key", "signature",
                                                                 "session-key"};

// One of `paper_protocols`, or a .spi file.
Source read_protocol(std::string_view name);

// Greater numbers would nest too deeply, and each becomes a public name. Every number is a closed
// message of type Un, so what is robustly safe with the name is so with the number.
inline constexpr std::size_t max_spelled_number = 100;

// With `protocol`, this makes Sys(b, p, k) for each of `runs`, in parallel. The continuation k is
// the public channel result'0.
Source translate(const object::Program& program, std::span<const object::Run> runs,
                 const Source& protocol);

inline spi::System translated_system(const object::Program& program,
                                     std::span<const object::Run> runs, const Source& protocol) {
  return spi::parse({translate(program, runs, protocol), protocol});
}

}  // namespace validation
