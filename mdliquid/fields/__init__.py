"""Operations on any per-atom field."""
