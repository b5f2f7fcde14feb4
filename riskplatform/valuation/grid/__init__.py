"""What the engines that step back over a mesh share: claims, meshes, decisions and refinement."""
