"""Adds the compiled modules to a wheel, or to the checkout of an editable install, if they compile."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self.scratch = tempfile.TemporaryDirectory()
        wanted = os.environ.get("EDGENODE_BUILD")
        if wanted == "uncompiled":
            return
        into = self.root if version == "editable" else self.scratch.name
        if subprocess.run([sys.executable, str(Path(self.root, "compile.py")), into]).returncode:
            if wanted == "compiled":
                raise RuntimeError("EDGENODE_BUILD is 'compiled', but compiling failed: see above")
            self.app.display_warning("edgenode is installed uncompiled, which is slower: see above")
        elif version != "editable":
            build_data["force_include"][str(Path(into, "protocol", "_compiled"))] = "protocol/_compiled"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version, build_data, artifact_path):
        self.scratch.cleanup()
