"""The Lyapunov regions and the bound on the poles, exactly or in balls."""
