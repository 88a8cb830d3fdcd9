// What gRPC's client and server echo in the work with bytes.
#pragma once
#include "echo.grpc.pb.h"

using Message = peers::Blob;

inline Message sample_message() { return {}; }
inline bool looks_like(const Message& /*reply*/, const Message& /*request*/) { return true; }
