"""The sheets of a study that follow its inputs."""
