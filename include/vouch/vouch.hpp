// All of Vouch, and the parts of Asio that start a coroutine. Link vouch::vouch.
#pragma once

// Programs written against release 1.0 may count on these two.
#include <deque>
#include <typeindex>

#include "vouch/keys/authority.hpp"
#include "vouch/keys/keystore.hpp"
#include "vouch/services/blocking_client.hpp"
#include "vouch/services/client.hpp"
#include "vouch/services/server.hpp"
#include "vouch/services/stream.hpp"
#include "vouch/services/test_call.hpp"
//
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/this_coro.hpp>
#include <boost/asio/use_awaitable.hpp>
