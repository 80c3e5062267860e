"""The links to suppliers: MQTT, Modbus and ICCP. Each turns what comes in into samples, and sends setpoints out."""
