vouch_test(vectors vectors_test.cpp)
target_link_libraries(test_vectors PRIVATE test_rig vouch::envelopes)
add_test(NAME vectors_by_formula COMMAND ${VOUCH_PYTHON} -B -m unittest test_vectors
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
set_tests_properties(vectors_by_formula PROPERTIES
  ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/examples/python)
