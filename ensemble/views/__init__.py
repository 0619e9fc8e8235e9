"""What people look at: tables, figures, the report, the dashboard and exports."""
