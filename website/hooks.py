"""MkDocs's hooks. The site has the layout of the repository, so that a page's links are the same in both."""

from functools import cache
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from website import api_page
from zoo.store import catalog

_ROOT = Path(__file__).parents[1]
_PUBLISHED = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**/*.*", "cards/*/README.md", "cards/*/*.png"),
    *("website/assets/*", "CITATION.cff", "examples/*.py", "datamodules/mixes.yaml"),
)


def on_config(config: MkDocsConfig) -> None:
    """Add the cards and the pages of docstrings to the navigation."""
    parts = {title: pages for part in config.nav or () for title, pages in part.items()}
    names = [each.name for group in catalog.by_job(catalog.entries()).values() for each in group]
    parts["Models"].append({"Cards": [{name: f"cards/{name}/README.md"} for name in names]})
    parts["Reference"].insert(1, {"Docstrings and flags": list(_generated())})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Keep the theme's files, and take the pages from their places in the repository."""
    kept = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted(str(path.relative_to(_ROOT)) for pattern in _PUBLISHED for path in _ROOT.glob(pattern))
    kept += [File(path, str(_ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    for path, text in _generated().items():
        kept.append(File(path, None, config.site_dir, config.use_directory_urls))
        kept[-1].content_string = text
    return Files(kept)


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    is_api = _ROOT / page.file.src_uri == api_page.PAGE
    return api_page.page_on_site() if is_api else markdown


@cache
def _generated() -> dict[str, str]:
    return {f"docs/reference/api/{title}.md": text for title, text in api_page.site_pages()}
