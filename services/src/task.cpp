#include "vouch/services/task.hpp"
//
#include <boost/asio/co_spawn.hpp>

namespace vouch::detail {

void Rethrow::spawn(const boost::asio::any_io_executor& executor, Task<> task) {
  boost::asio::co_spawn(executor, std::move(task), rethrow);
}

}  // namespace vouch::detail
