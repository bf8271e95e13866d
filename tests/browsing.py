"""What the tests of the site and of JupyterLab share."""


def moves(image):
    """Whether a picture in the browser changes within ten seconds."""
    first = image.screenshot()
    for _ in range(40):
        image.page.wait_for_timeout(250)
        if image.screenshot() != first:
            return True
    return False
