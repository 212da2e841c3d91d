"""The package's messages in MNE's log."""

import logging

import mne

from mne_cica._base import logger


def test_messages_have_the_frames_that_mnes_format_asks_for():
    with mne.utils.catch_logging() as log, mne.use_log_level("info", add_frames=3):
        assert "frame_info" in logging.getLogger("mne").handlers[-1].formatter._fmt
        logger.info("a message")
        text = log.getvalue()
    assert "test_log" in text and "a message" in text
