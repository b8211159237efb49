# Parameters for sim.launch.xml. The defaults suit the simulated arena; docs/reference.md lists them.
/**:
  ros__parameters:
    segmenter: background      # the simulator supplies the calibration and the empty room
    # nominal_mode: sinusoid   # swing blindly through the obstacles, as in the paper
    # gamma: 0.6               # 1/s; lower brakes earlier
    # pose_noise: 0.005        # m and rad
