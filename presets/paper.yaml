# Each paper's own sizes, epochs and backbones. It needs a GPU, and torchvision's weights.
# The tests build each of its networks and take a training step. Its scores have not been measured.
split:
  ventricular: {holdout: {random: 0.5}}
  ventricular_multiview: {holdout: {random: 0.5}}  # It keeps the folds of the study that it is compared with.

encode:
  aami5: {size: 224}
  beats5: {size: 187}
  heart_failure: {size: 224}

embed:
  ventricular:
    backbones:
      resnet18: null
      resnet50: null
      alexnet: {model: torchvision/alexnet, input_size: 227}
      vgg19: {model: torchvision/vgg19, input_size: 224}
      inception_v3: {model: torchvision/inception_v3, input_size: 299}
    fc7: before_relu  # where MATLAB takes it
    precision: float32
  aami5:
    backbones:
      resnet18: null
      vgg16: {model: torchvision/vgg16, input_size: 224}
      resnet50: {input_size: 224}
    precision: float32

classify:
  ventricular: {sweep: [1000, 2000, 3000, 4000, 5120, 6000, 7000, 8000]}

train:
  beats17:
    fit: {epochs: 2000, batch: 512, optimiser: sgd, learning_rate: 0.01, schedule: step, step_epochs: 200, step_factor: 0.75,
          weight_decay: 0.1, label_smoothing: 0.0, validation: 0.1, keep_best: true, precision: float32, augment: null}
    models:
      cnn_2d: {options: {filters: 96}}
      cnn_1d: {options: {filters: 96}, fit: null}
      lstm: {options: {units: 4096, dense: 512}, fit: null}
      gru: {options: {units: 4096, dense: 512}, fit: null}
      plus_no_image: null  # This baseline is ours, and not part of any paper.
  aami5:
    fit: {epochs: 20, optimiser: adam, learning_rate: 0.001, schedule: constant, weight_decay: 0.0, label_smoothing: 0.0,
          precision: float32}
    models:
      resnet18: null
      vgg16: {network: feature_lstm, inputs: [vgg16]}
      resnet50: {options: null}
      plus_no_image: null
  beats5:
    fit: {epochs: 50, optimiser: adam, learning_rate: 0.00001, schedule: constant, weight_decay: 0.0, label_smoothing: 0.0,
          precision: float32}
    models:
      all_three: {options: null}
      gasf: {options: null, fit: null}
      gadf: {options: null, fit: null}
      mtf: {options: null, fit: null}
      plus_no_image: null
  heart_failure:
    fit: {epochs: 15, batch: 30, optimiser: adam, learning_rate: 0.0001, schedule: constant, weight_decay: 0.0,
          label_smoothing: 0.0, augment: null, precision: float32}
    models:
      resnet18: null
      alexnet: {network: finetuned, inputs: [scalogram], options: {backbone: torchvision/alexnet, input_size: 227}}
      resnet50: {options: {input_size: 224}, protocols: null, fit: null}

evaluate:
  aami5: {headline: vgg16}
  heart_failure: {headline: resnet50}
