import sys

from common.process import main
from common.relay import Relay
from encoder_node.node import EncoderNode

sys.exit(main("encoder", lambda process: Relay(process, EncoderNode(process.design)).serve()))
