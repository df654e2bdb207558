"""Write the manual's generated pages: python -m website"""

from website import api_page, catalog_page

if __name__ == "__main__":
    for module in (api_page, catalog_page):
        module.PAGE.write_text(module.page(), encoding="utf-8")
        print(module.PAGE)
