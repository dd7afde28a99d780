"""The practice clinic's DICOM servers. They listen on loopback and keep everything in memory."""

from importer.demo.peers.archive import Archive
from importer.demo.peers.mpps import MppsReceiver
from importer.demo.peers.server import Received, Server
from importer.demo.peers.worklist import WorklistServer

__all__ = ["Archive", "MppsReceiver", "Received", "Server", "WorklistServer"]
