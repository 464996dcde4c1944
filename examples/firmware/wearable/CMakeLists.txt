# A wearable with no current sensor, on the Cortex-M0 of QEMU's micro:bit.
#
#   cmake -B build && cmake --build build --target run
#
# gauge.est is from
#   qestim fit ../ocv.csv --capacity 100mAh --resistance 1ohm --no-current --outputs level --period 30s
#       --empty 3.3V --full 4.2V --taper 10mA --out gauge.est

cmake_minimum_required(VERSION 3.20)
set(board ${CMAKE_CURRENT_SOURCE_DIR}/../c)
set(CMAKE_TOOLCHAIN_FILE ${board}/cortex-m0.cmake CACHE FILEPATH "")
set(CMAKE_BUILD_TYPE MinSizeRel CACHE STRING "")
project(wearable LANGUAGES C)

find_program(QESTIM qestim REQUIRED)
set(spec ${CMAKE_CURRENT_SOURCE_DIR}/gauge.est)
set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
add_custom_command(
    OUTPUT ${generated}/gauge.h ${generated}/gauge.c
    COMMAND ${QESTIM} build ${spec} --mcu cortex-m0 --optimize size --out ${generated}
    DEPENDS ${spec} ${QESTIM}
    VERBATIM)

add_executable(wearable main.c ${board}/startup.c ${generated}/gauge.c)
target_include_directories(wearable PRIVATE ${generated})
target_compile_options(wearable PRIVATE
    -std=c99 -pedantic -Wall -Wextra -Wconversion -Wshadow -ffunction-sections -fdata-sections)
target_link_options(wearable PRIVATE
    -T${board}/microbit.ld -Wl,--gc-sections
    -nostartfiles --specs=nano.specs --specs=rdimon.specs)

add_custom_target(run
    COMMAND qemu-system-arm -machine microbit -display none -monitor none -serial none
        -semihosting -kernel $<TARGET_FILE:wearable>
    VERBATIM)
