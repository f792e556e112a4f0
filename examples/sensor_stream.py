"""Has a sensor's reading shifted? Watch it live, with few false alarms."""

import skchange_graph as sg

# One reading a minute, autocorrelated; the sensor slips by 4 at minute 700.
readings = sg.StateSpaceModel(0.6, 1, 1, 0.2).simulate(1000, change_point=700, observation_shift=4)

# Learn from five quiet hours, and allow one false alarm a month.
monitor = sg.KalmanLLRDetector(run_length=30 * 24 * 60).fit(readings[:300])
for reading in readings[300:]:
    for shift in monitor.update_report(reading).itertuples():
        print(f"Alarm at minute {shift.alarm}: {shift.size:+.1f} from minute {shift.position}.")
