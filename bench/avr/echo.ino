// Sends back every byte, which shows what reached the board and when, in any format.

#include <avr/sleep.h>

void setup() {
  Serial.begin(BAUD);
  set_sleep_mode(SLEEP_MODE_IDLE);
  sleep_enable();
}

void loop() {
  while (Serial.available()) Serial.write(Serial.read());
  noInterrupts();
  if (!Serial.available()) {
    interrupts();
    sleep_cpu();
  }
  interrupts();
}
