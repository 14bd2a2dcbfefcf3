"""Penetration from early totals and a survey of recommendations (Toubia, Goldenberg & Garcia 2014)."""
