"""In place of the sandbox, whose workers take a second to start."""

from importer.workflow.sandbox import Sandbox


class InProcess(Sandbox):
    def call(self, job, *args):
        return job(*args)

    def warm(self):
        pass
