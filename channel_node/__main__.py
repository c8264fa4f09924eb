import sys

from channel_node.node import ChannelNode
from common.process import main
from common.relay import Relay

sys.exit(main("channel", lambda process: Relay(process, ChannelNode(process.design)).serve()))
