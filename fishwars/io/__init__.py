"""This layer reads tables, and writes workbooks, figures and text. It knows no economics."""
