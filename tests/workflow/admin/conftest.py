import pytest

from importer.config import file as config_file
from importer.workflow.site import Site


@pytest.fixture
def site_with(tmp_path):
    """Opens a site with these settings and no workers. It reloads as the running appliance does."""
    opened = []

    def open_site(text='[instruments.field]\nmodality = "OPV"\nupload_only = true\n'):
        data = tmp_path / f"data{len(opened)}"
        data.mkdir()
        (data / "importer.toml").write_text(text)
        opened.append(site := Site.open(data))
        site.reload = lambda: setattr(site, "settings", config_file.load(data))
        return site

    yield open_site
    for site in opened:
        site.close()
