INTEL = "camera/intel_one_by_one/one-by-one-person-detection.mp4"
