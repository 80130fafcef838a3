"""The settings of a Pico box. Edit, and copy to the board again."""

# A name from docs/ventilators.md. "auto" needs more memory, and only listens unless PROBE is true.
VENTILATOR = "pb840"
PROBE = False
BAUD = 0  # 0: the protocol's own
PARITY = ""  # "N", "E" or "O"; empty: the protocol's own

# Any analysis setting of docs/settings.md, such as {"alarm.ai_percent": 15}.
ANALYSIS = {}

# GP numbers. The UART needs an RS-232 transceiver: see docs/hardware.md.
UART_ID = 0
TX_PIN = 0
RX_PIN = 1
LAMP_PINS = {"green": 10, "yellow": 11, "red": 12, "blue": 13}
SOUNDER_PIN = 14
SOUNDER_IS_ACTIVE = False  # true for a buzzer that makes its own tone
BUTTON_PIN = 15

LOG_DIR = "log"
LOG_EVERY_S = 60
NEW_RECORDING_AFTER_S = 600  # without data
