# Checked against pyadi-iio's CN0566 class and a simulated daemon; not against a real board.
version: 2
name: adi-phaser
description: Analog Devices ADALM-PHASER (CN0566); 8 receive elements, two ADAR1000s, over IIO

geometry: {elements: 8, spacing: 14 mm}  # as ADI's examples have it; their class says 15 mm
band: {min: 10 GHz, max: 10.7 GHz}  # where ADI looks for the kit's source
carrier: 10.525 GHz
default_band: {center: 10.525 GHz, width: 0}  # an HB100's nominal tone; `doctor` finds the real one

stages:
  phase: {bits: 7, sign: lead}  # the sign is assumed; calibration tells you if it is the other way
  gain: {bits: 7, measured_only: true}
  on: true
common_offset: false  # so that an uncalibrated beam has the codes of ADI's software

controller:
  kind: iio
  chips:
    - {label: BEAM0, name: adar1000_0, elements: [6, 7, 4, 5]}
    - {label: BEAM1, name: adar1000_1, elements: [2, 3, 0, 1]}
  # Some kits are deaf at the 2.2 GHz of ADI's examples, which earlier releases followed.
  lo: {device: adf4159, divider: 4, if: 1.8 GHz, former_if: 2.199 GHz, outputs: 2}
  start_up:  # in the order of ADI's software
    - {device: adf4159, output: altvoltage0, set: {ramp_mode: disabled, powerdown: 0}}
    - {device: one-bit-adc-dac, output: voltage6, set: {raw: 1}}  # these two choose the on-board LO
    - {device: one-bit-adc-dac, output: voltage7, set: {raw: 1}}
    - {device: one-bit-adc-dac, output: voltage5, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage0, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage3, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage4, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage1, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage2, set: {raw: 0}}
    - {device: one-bit-adc-dac, output: voltage8, set: {raw: 0}}
    - device: chips
      set: {
        sequencer_enable: 0, beam_mem_enable: 0, bias_mem_enable: 0,
        pol: 0, sw_drv_en_pol: 0, tr_source: 0, tr_spi: 0, sw_drv_en_tr: 1, sw_drv_tr_state: 1,
        rx_vga_enable: 1, rx_vm_enable: 1, rx_lna_enable: 1,
        bias_current_rx_lna: 8, bias_current_rx: 22,
        tx_vga_enable: 1, tx_vm_enable: 1, tx_drv_enable: 1,
        bias_current_tx_drv: 6, bias_current_tx: 22,
        rx_en: 1, tx_en: 0,
        lna_bias_out_enable: 0,  # its amplifiers bias themselves
      }
