import sys

from common.process import main
from common.relay import Relay
from channel_node.node import ChannelNode

sys.exit(main("channel", lambda process: Relay(process, ChannelNode(process.design)).serve()))
