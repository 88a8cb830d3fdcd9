// The options with which the commands pass gateways and proxies.
#pragma once

#include "cli/command_line.hpp"
#include "transport/internal/address.hpp"
#include "vouch/services/client.hpp"

namespace vouch::cli {

std::vector<Option> with_gateway_options(std::vector<Option> own);

/// Sets `options.tls` and `options.gateway`, from the arguments and the environment.
void take_gateway_options(const Arguments& arguments, const std::vector<detail::Address>& servers,
                          ClientOptions& options);

}  // namespace vouch::cli
