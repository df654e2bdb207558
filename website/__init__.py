"""The manual's generated pages, and what MkDocs needs to build the site."""
