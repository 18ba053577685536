namespace H3.Fx.Tests.Support;

internal static class Checkout
{
    public static string Root { get; } = Find(new(AppContext.BaseDirectory));

    private static string Find(DirectoryInfo folder) =>
        File.Exists(Path.Combine(folder.FullName, "H3Fx.sln")) ? folder.FullName : Find(folder.Parent!);
}
