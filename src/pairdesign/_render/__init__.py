"""Every sentence, table and tag: results become blocks, and blocks text or HTML."""
