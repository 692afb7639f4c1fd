"""What several pages share. Whatever only one page needs is in its script under pages/."""
