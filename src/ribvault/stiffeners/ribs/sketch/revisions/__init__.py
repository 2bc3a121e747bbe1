"""Changes to which ribs there are. Gradients cannot make them, so each is proposed, sized and compared."""
