// Showing what a stranger sent, so that none of it can steer the terminal.
#pragma once

#include <string>
#include <string_view>

#include "transport/internal/client/trace.hpp"

namespace vouch::cli {

/// One line, in which what would not show as itself has a JSON escape.
std::string shown_json(std::string_view json);
/// The same, on standard output.
void print_json(std::string_view json);

/// For --verbose, on standard error.
void show_frame(detail::Traffic direction, ByteView frame);
void show_http(detail::Traffic direction, ByteView message);

}  // namespace vouch::cli
