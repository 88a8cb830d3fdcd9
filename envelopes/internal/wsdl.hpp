#pragma once

#include "vouch/envelopes/detail/description.hpp"

namespace vouch::detail {

/// WSDL 1.1, document/literal, with each method's level. `url` must be printable.
std::string write_wsdl(const ServiceDescription& service, std::string_view url);

}  // namespace vouch::detail
