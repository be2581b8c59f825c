"""How deliveries come and go: files, the inbox, SEMO's reports, and withdrawal."""
