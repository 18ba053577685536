namespace H3.Fx.Tests.Interpreter.Laws;

/// <summary>Unfiltered plans over every kind. H3FX_PLANS sets how many in all, and H3FX_SEED which.</summary>
[Trait("Tier", "Slow")]
public class MarathonTests
{
    public static TheoryData<Kind> AllKinds => Kinds.All;

    [Theory, MemberData(nameof(AllKinds))]
    public Task Every_law_holds(Kind kind) => new LawCheck(Kinds.Subject(kind))
    {
        Count = (int)Math.Ceiling(Setting("H3FX_PLANS", 900) / (double)AllKinds.Count),
        Seed = (Setting("H3FX_SEED", 1) * 100) + (ulong)kind,
    }.VerifyAsync();

    private static ulong Setting(string name, ulong otherwise) =>
        Environment.GetEnvironmentVariable(name) is { } text ? ulong.Parse(text, provider: null) : otherwise;
}
