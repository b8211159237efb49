"""Running a bag through the same objects that the live nodes drive."""
