#pragma once

#include <vouch/vouch.hpp>

struct Greeter {
  static constexpr std::string_view name = "Greeter";
  vouch::AuthEnc<std::string(std::string)> greet{"Greet", {"greeting"}};
};
