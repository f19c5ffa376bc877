"""What is special to the embedded runner, Flink or Dataflow."""
