#include "vouch/services/blocking_client.hpp"
//
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <future>
#include <thread>

#include "services/internal/client_core.hpp"

namespace vouch {

struct BlockingClient::Loop {
  /// Proxies may keep it in memory after it has been shut down.
  struct Context : boost::asio::io_context {
    Context() : io_context(1) {}
    using io_context::shutdown;
  };

  Loop(std::shared_ptr<detail::KeySource> keys, ClientOptions options)
      : client(io.get_executor(), std::move(keys), std::move(options)) {}

  const std::shared_ptr<Context> context = std::make_shared<Context>();
  boost::asio::io_context& io = *context;
  boost::asio::executor_work_guard<boost::asio::io_context::executor_type> work{io.get_executor()};
  Client client;
  const detail::ForkWatch origin;
  std::thread thread{[this] { io.run(); }};
};

BlockingClient::BlockingClient(std::shared_ptr<detail::KeySource> keys, ClientOptions options)
    : loop_(std::make_unique<Loop>(std::move(keys), std::move(options))) {
  loop_->client.core_->stack->keep_loop(loop_->context);
}

BlockingClient::~BlockingClient() {
  if (loop_->origin.forked()) {  // its thread, and whatever that had locked, is the parent's
    [[maybe_unused]] const Loop* const leaked = loop_.release();
    return;
  }
  // Calls that the closing fails are resumed before the loop stops.
  boost::asio::post(loop_->io, [loop = loop_.get()] {
    loop->client.core_->stack->close();
    boost::asio::post(loop->io, [loop] { loop->io.stop(); });
  });
  loop_->thread.join();
  loop_->context->shutdown();
}

const Client& BlockingClient::client() const { return loop_->client; }

void BlockingClient::wait(Task<> task) const {
  if (const auto why = loop_->client.core_->stack->stranded()) throw detail::before_sending(*why);
  if (loop_->io.get_executor().running_in_this_thread()) {
    throw Error(Code::bad_configuration, "wait() was called from the client's own thread");
  }
  // The exception is moved across, so that the two threads never share its reference count.
  auto done = std::make_shared<std::promise<std::exception_ptr>>();
  auto finished = done->get_future();
  boost::asio::co_spawn(
      loop_->io, std::move(task), [done, &io = loop_->io](std::exception_ptr error) {
        boost::asio::post(
            io, [done, error = std::move(error)]() mutable { done->set_value(std::move(error)); });
      });
  std::exception_ptr error;
  try {
    done.reset();
    error = finished.get();
  } catch (const std::future_error&) {
    throw Error(Code::cancelled, "the client was destroyed", Outcome::unknown, false);
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace vouch
