"""Mail and webhooks: IMAP and SMTP, what a message says of its origin, and alerts. Private."""
