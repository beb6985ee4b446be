"""Mail: IMAP and SMTP, and what a message says of its origin. Private."""
