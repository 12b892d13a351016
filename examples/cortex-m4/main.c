/* The least firmware that runs the model: start-up code, and a loop from a sample to a forecast. */
#include <string.h>

#include "esn.h"

/* On a board, these would be a sensor and whatever uses the forecast. */
volatile float sample, forecast;

static esn_state state;

/* From memory.ld. */
extern char data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

static void run(void) {
  esn_reset(&state);
  for (;;) {
    float value = sample;
    esn_step(&state, &value, &value);
    forecast = value;
  }
}

void on_reset(void) {
  /* The floating-point unit is off until CPACR grants access to it. */
  *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20;
  __asm__ volatile("dsb\n\tisb" ::: "memory");
  memcpy(data_start, data_image, data_end - data_start);
  memset(bss_start, 0, bss_end - bss_start);
  run();
}

__attribute__((section(".vectors"), used)) static const struct {
  void *stack;
  void (*reset)(void);
} vectors = {stack_top, on_reset};
