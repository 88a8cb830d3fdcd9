#define BOOST_TEST_MODULE vouch
#include <boost/test/unit_test.hpp>
