namespace H3.Fx.OpenApi;

/// <summary>Hands out each name once; whoever asks again gets it with a number after it.</summary>
internal sealed class UniqueNames
{
    private readonly HashSet<string> _taken = [];

    public string Claim(string name) =>
        Enumerable.InfiniteSequence(2, 1).Select(number => $"{name}{number}").Prepend(name).First(_taken.Add);
}
