// A rig for `lossyloop run --device serial`, on an Arduino Uno or the like.
//
// As it stands, y is the voltage on A0 less 2.5 V, and u drives an H-bridge: PWM on pin 9 and the
// direction on pin 8. For your own rig, change readOutput, setInput and the three constants.
// Give the PWM pin a pull-down resistor: it floats while the board resets.

#include <avr/wdt.h>

const float SAFE_INPUT = 0;
const float LARGEST_INPUT = 5;         // the |u| that gives full PWM
const unsigned long WATCHDOG_MS = 250; // without a u for so long, go safe; keep it over a period

const int SENSOR_PIN = A0, PWM_PIN = 9, DIRECTION_PIN = 8;

float readOutput() { return (analogRead(SENSOR_PIN) - 512) * (5.0 / 1024); }

void setInput(float u) {
  digitalWrite(DIRECTION_PIN, u < 0);
  analogWrite(PWM_PIN, min(fabs(u) / LARGEST_INPUT, 1.0) * 255 + 0.5);
}

char line[40];
size_t length = 0;
bool overlong = false;
unsigned long lastInputAt = 0;

// A line that is not exactly a request is ignored, and does not feed the watchdog.
void obey(const char *request) {
  if (strcmp(request, "y?") == 0) {
    Serial.println(readOutput(), 5);
  } else if (strncmp(request, "u=", 2) == 0) {
    char *end;
    float u = strtod(request + 2, &end);
    if (end != request + 2 && *end == '\0' && isfinite(u)) {
      setInput(u);
      lastInputAt = millis();
    }
  }
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_250MS); // if this sketch itself hangs, the board resets and comes here
  pinMode(PWM_PIN, OUTPUT);
  pinMode(DIRECTION_PIN, OUTPUT);
  setInput(SAFE_INPUT);
  Serial.begin(115200);
  Serial.println("lossyloop rig");
}

void loop() {
  wdt_reset();
  if (millis() - lastInputAt > WATCHDOG_MS) setInput(SAFE_INPUT);

  int character = Serial.read();
  if (character == '\n') {
    line[length] = '\0';
    if (!overlong) obey(line);
    length = 0;
    overlong = false;
  } else if (character >= 0 && character != '\r') {
    if (length + 1 < sizeof line) line[length++] = character;
    else overlong = true;
  }
}
