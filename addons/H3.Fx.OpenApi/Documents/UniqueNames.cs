namespace H3.Fx.OpenApi;

/// <summary>Makes names unique by appending a number to repeats.</summary>
internal sealed class UniqueNames
{
    private readonly HashSet<string> _taken = [];

    public string Claim(string name) =>
        Enumerable.InfiniteSequence(2, 1).Select(number => $"{name}{number}").Prepend(name).First(_taken.Add);
}
