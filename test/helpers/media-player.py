# A template for python3-dbusmock: a media player, which is named by the variable PLAYER.
import os

import dbus

BUS_NAME = 'org.mpris.MediaPlayer2.' + os.environ['PLAYER']
MAIN_OBJ = '/org/mpris/MediaPlayer2'
MAIN_IFACE = 'org.mpris.MediaPlayer2'
SYSTEM_BUS = False
PLAYER = MAIN_IFACE + '.Player'


def load(mock, _parameters):
    # Real players differ on the type of the length.
    metadata = {'xesam:title': 'Blue_Train', 'mpris:length': dbus.UInt64(643), 'xesam:artist': 'Coltrane'}
    mock.AddProperties(MAIN_IFACE, {'Identity': os.environ['PLAYER'].upper()})
    mock.AddProperties(PLAYER, {'PlaybackStatus': 'Paused', 'Metadata': dbus.Dictionary(metadata, signature='sv')})
    for method, status in ('Play', 'Playing'), ('Pause', 'Paused'):
        mock.AddMethod(PLAYER, method, '', '', f'self.Set("{PLAYER}", "PlaybackStatus", "{status}")')
