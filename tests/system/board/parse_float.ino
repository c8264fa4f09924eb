// The sketch that most people would write. It answers y? with the bits of the last u as it read it.
float u = 0;

void setup() { Serial.begin(115200); }

void loop() {
  int character = Serial.read();
  if (character == '=') u = Serial.parseFloat();
  if (character == '?') {
    uint32_t bits;
    memcpy(&bits, &u, sizeof bits);
    Serial.println(bits);
  }
}
