"""The rules that turn the networks' outputs into findings, with every threshold that they use.

Each rule has a switch, `enabled`. A threshold's name ends in its unit: `_s`, `_ms`, `_bpm`, `_beats`, `_probability`,
`_share` (from 0 to 1), `_correlation` or `_ratio`. The text under it gives the reason for it.
"""

import hashlib
from typing import Annotated, Self

from pydantic import ConfigDict, Field

from ecglens.core.params import Count, ParamsSection, Positive, Share
from ecglens.evaluation.scores.episodes import MIN_PROBABILITY_SUM, PEAK_THRESHOLD, WINDOW_THRESHOLD

# A lead is filtered in chunks that overlap by 12 s, so a fault must show within less than that.
_FaultSeconds = Annotated[float, Field(gt=0, le=8)]
_ShapeSeconds = Annotated[float, Field(ge=0.02, le=0.9)]


class Rule(ParamsSection):
    """The thresholds of one rule, and its switch."""

    # Without this, a default of 2 and a stated 2.0 would give different versions.
    model_config = ConfigDict(validate_default=True)

    enabled: bool = True


class LeadChoice(Rule):
    """Read the lead of the best quality. Without this rule, the first lead is read."""

    n_excerpts: Count = 16
    """This many excerpts, spread over the recording, stand for a lead, so a long recording costs no more."""
    excerpt_s: Annotated[float, Field(ge=5)] = 24
    """An excerpt is long enough to give the window model its context."""
    min_quality_ratio: Share = 0.95
    """The first lead with this share of the best quality wins, because recorders put their main lead first."""
    unnamed_weight_ratio: Share = 0.5
    """The quality of a lead counts this much if its name does not say that it is an ECG."""
    no_beats_probability: Share = 0.1
    """This replaces the detector's confidence in a lead without beats, which may still be fibrillation."""


class CleanLeads(Rule):
    """Prefer the leads with the least high-frequency noise.

    The networks find beats with confidence even in noise that hides the P waves, so their quality misses it.
    """

    max_noise_ratio: Annotated[float, Field(ge=1)] = 1.5
    """A lead is clean with at most this multiple of the cleanest lead's noise. Of 1.5, 2 and 3, this found the most AF
    in folds 1 to 8 of PTB-XL."""
    n_judged_leads: Count = 3
    """The networks judge only the first few clean leads, which makes a 12-lead file fast."""
    main_lead_noise_ratio: Share = 0.02
    """A recorder with no more leads than that puts its main lead first, so a lead is also clean if its noise is below
    this share of its QRS height. About nine in ten of leads I and II are, in folds 1 to 8 of PTB-XL."""
    min_quality_share: Share = 0.8
    """A detached electrode can be smooth too, so all leads are judged if no clean lead has this quality."""


class MissingSignal(Rule):
    """Mark a run of missing samples as unreadable."""

    min_s: _FaultSeconds = 0.2
    """A shorter gap hides at most one beat, and is interpolated."""


class FlatSignal(Rule):
    """Mark a run of identical samples as unreadable."""

    min_s: _FaultSeconds = 2
    """A live amplifier does not hold one value for this long, even in asystole."""


class ClippedSignal(Rule):
    """Mark the seconds that the signal spends at the amplifier's limits as unreadable."""

    limits_window_s: Annotated[int, Field(ge=1, le=9)] = 5
    """The limits are the highest and lowest values within this time, because files seldom state the true ones."""
    tolerance_share: Share = 1e-3
    """A sample within this share of the range from a limit is at the limit, which allows for rounding."""
    min_share: Share = 0.2
    """A second must spend this much time at the limits. The clipped tip of an R wave takes far less."""
    min_neighbourhood_share: Share = 0.35
    """The same share, averaged with the seconds before and after, so that one wide beat does not count."""
    min_gap_edges: Count = 3
    """Missing samples count as clipped in a second with this many gap edges: some recorders write them at a limit."""


class NoisyWindows(Rule):
    """Mark the windows that the quality model takes for noise as unreadable."""

    probability: Share = 0.5
    """A window is unreadable where noise is more likely than not."""
    real_noise_probability: Share = 0.2
    """A model that learned from real noise is seldom confident of it, so it gets this limit, unless VT/VF is likely.
    On validation it marked half of the handheld recordings that are labelled too noisy, and 2% of the normal ones."""


class FaintWindows(Rule):
    """Mark the windows that are far smaller than the recording's usual amplitude as unreadable."""

    max_height_ratio: Share = 0.04
    """Fine fibrillation is taller than this, and the noise of a detached electrode is not."""
    usual_percentile: Annotated[float, Field(ge=0, le=100)] = 75
    """The usual amplitude is this percentile of the windows' heights, so it holds even if half of them are faint."""
    n_usual_windows: Count = 901
    """It is taken over about an hour, because the amplitude changes with posture."""


class ShortIslands(Rule):
    """Join unreadable stretches, and VT/VF episodes, that lie close together."""

    max_s: Positive = 2
    """So little signal holds too few beats to judge."""


class AlarmEvidence(Rule):
    """Require strong evidence for a VT/VF alarm. Without this rule, every run of likely windows is an alarm.

    The defaults are those by which the `evaluate` stage scores the window model alone.
    """

    window_probability: Share = WINDOW_THRESHOLD
    """Every window of an alarm must be more likely VT/VF than not."""
    min_total_probability: Positive = MIN_PROBABILITY_SUM
    """The windows' probabilities must add up to this, so that one window of noise cannot raise an alarm."""
    peak_probability: Share = PEAK_THRESHOLD
    """One window must be above this, because wide complexes can hold the probability just under it for minutes."""


class ShortAlarms(Rule):
    """Drop what is left of a VT/VF alarm if unreadable stretches have cut it short."""

    min_s: Positive = 3.9
    """An alarm must fill one window of 4 s, less rounding."""


class FibrillationPeaks(Rule):
    """Do not count the peaks within a VT/VF alarm as beats, unless it is a steady tachycardia of one shape."""

    min_beats: Annotated[int, Field(ge=2)] = 4
    """Fewer beats cannot show a steady rhythm."""
    min_rate_bpm: Positive = 60
    """If the detector finds fewer peaks than this, it has missed most of the tachycardia."""
    min_interval_s: Positive = 0.28
    """A shorter interval (over 215 beats a minute) is flutter, whose waves annotators do not count as beats."""
    max_interval_deviation_share: Share = 0.2
    """An interval is steady within this share of the median interval."""
    min_neighbour_correlation: Share = 0.85
    """Consecutive beats of a monomorphic tachycardia correlate at least this well."""
    min_organised_share: Share = 0.6
    """Steady and similar beats must fill this much of the alarm, whose ends are only exact to a window."""


class ArtefactRejection(Rule):
    """Drop the peaks that the beat model takes for artefacts."""

    probability: Share = 0.5
    """A peak is dropped where an artefact is more likely than a beat."""


class PauseCheck(Rule):
    """Mark a long RR interval as unreadable if it holds an artefact, a steep slope or a silent amplifier."""

    tolerance_s: Annotated[float, Field(ge=0, le=0.1)] = 0.02
    """Intervals this much shorter than a pause are checked too, since rounding can make them one."""
    after_beat_s: _ShapeSeconds = 0.45
    """The first beat's T wave ends within this time, and is not part of the pause."""
    before_beat_s: Annotated[float, Field(ge=0.02, le=0.5)] = 0.15
    """The second beat's QRS complex starts within this time of its peak."""
    n_reference_beats: Count = 8
    """The pause is compared with this many beats on either side."""
    max_slope_ratio: Positive = 0.4
    """A wave with this share of their steepest slope could be a beat, or hide one. A P wave is far less steep."""
    min_noise_ratio: Share = 0.2
    """A body is never much quieter in a pause than between its beats, but a disconnected amplifier is."""
    pause_noise_percentile: Annotated[float, Field(ge=0, le=100)] = 40
    """The pause's noise is this percentile over its quarter seconds, since a dropout may fill only part of it."""
    usual_noise_percentile: Annotated[float, Field(ge=0, le=100)] = 25
    """The usual noise is this percentile over the reference beats, which leaves out those with movement."""


class PauseDrift(Rule):
    """Mark a long RR interval as unreadable if the unfiltered lead drifts, as a saturated amplifier does."""

    max_height_ratio: Positive = 0.7
    """The largest drift, relative to the beats' height. In DS1 and svdb, long intervals drift by about 0.2, and
    dropouts by 1 or more."""
    reference_s: Positive = 5
    """The beats within this time on either side give the height."""


class VentricularRuns(Rule):
    """Report a long, fast run of V beats as VT/VF, even where the window model raised no alarm."""

    min_beats: Annotated[int, Field(ge=2)] = 8
    """Shorter runs are counted among the runs of V beats, and are not episodes."""
    max_interval_s: Positive = 0.6
    """VT is faster than 100 beats a minute."""
    beat_probability: Share = 0.5
    """Each beat must be more likely V than not."""
    mean_probability: Share = 0.85
    """The run as a whole must be confident, because noise gives runs of doubtful V beats."""


class AfEpisodes(Rule):
    """Report a run of beats with a high probability of AF as an episode. Without this rule, no AF is reported."""

    smoothing_beats: Count = 15
    """The probabilities are averaged over this many beats, so that a few regular beats do not split an episode."""
    beat_probability: Share = 0.5
    """Every beat's smoothed probability must be above this."""
    mean_probability: Share = 0.7
    """The episode's mean must be above this. An episode that falls short gets a note."""
    min_s: Positive = 30
    """The clinical guidelines define an episode of AF as lasting 30 s."""
    short_recording_share: Share = 0.5
    """In a recording too short for that, an episode must last this share of the time that has beats."""
    min_beats: Count = 8
    """Fewer beats cannot show that a rhythm is irregular."""
    max_interval_s: Positive = 3
    """An interval counts for at most this long, so that a gap does not add to an episode's length."""
    max_gap_s: Positive = 60
    """An episode does not continue across a longer time without beats."""


class BriefRecordingAf(Rule):
    """Raise the odds of AF in a recording as brief as a resting ECG.

    The limits of an episode are strict because a long recording gives thousands of chances for a false one. A brief
    recording gives one chance, and too few beats for the model to be confident.
    """

    max_s: Positive = 15
    """A resting ECG lasts 10 s. In handheld recordings of 30 s, higher odds add as many false episodes as true ones."""
    odds_ratio: Positive = 3
    """Of 1, 2, 3, 4, 6 and 10, this gave the best F1 in folds 1 to 8 of PTB-XL."""


class RhythmVote(Rule):
    """Decide between N and S by the mean log-odds of the beat model and the rhythm model."""

    s_bias_log_odds: float = 0.5
    """This is added to the log-odds of S. A larger value hardly raises the F1 on the validation folds, and gives
    healthy people more false S beats."""


class GradualRuns(Rule):
    """Relabel a long, steady run of S beats as N unless it starts suddenly, as a true tachycardia does."""

    min_beats: Count = 12
    """Shorter runs are left alone."""
    sudden_log_ratio: Positive = 0.15
    """A change of this much in the logarithm of the RR interval (about 15%) is sudden. Sinus rhythm changes less."""
    n_compared_beats: Count = 8
    """The median interval of this many beats before the run is compared with that of its first beats."""
    continued_share: Share = 0.5
    """A run continues an accepted one, and needs no start of its own, if this share of the beats before it are S."""


class NoSInAf(Rule):
    """Relabel the S beats within an AF episode as N: where every interval is irregular, no beat is premature."""


class EcgCheck(Rule):
    """Report no findings at all if too little of a lead reads as an ECG."""

    min_readable_share: Share = 0.15
    """Noise passes for a few seconds of ECG now and then, so this share of the recorded time must be readable."""
    enough_readable_s: Positive = 60
    """This much readable time is enough in a recording of any length."""
    other_signal_share: Share = 0.75
    """A lead that is named as another kind of signal needs this share, since it can pick up some ECG."""
    min_beats: Count = 3
    """Without a VT/VF episode, a lead needs this many beats."""


class MissedAfNote(Rule):
    """Add a note where AF may have been missed. It changes no label."""

    min_s_share: Share = 0.2
    """On validation, a quarter of the handheld recordings with this share of S beats and no episode were AF."""


class RateNote(Rule):
    """Add a note where the heart rate and the QRS width suggest a wrong sampling rate. It changes no label."""

    excerpt_s: Annotated[float, Field(ge=5)] = 60
    """A wrong rate affects the whole recording, so one minute is enough."""
    min_beats: Annotated[int, Field(ge=2)] = 6
    """Fewer beats give no reliable median beat."""
    min_template_correlation: Share = 0.85
    """The width is only measured if the beats resemble their median this well."""
    slow_bpm: Positive = 45
    """Below this heart rate, wide complexes are suspicious."""
    slowest_bpm: Positive = 28
    """Below this heart rate, complexes of any width are."""
    fast_bpm: Positive = 130
    """Above this heart rate, narrow complexes are suspicious."""
    fastest_bpm: Positive = 260
    """Above this heart rate, all complexes of less than half of `wide_ms` are."""
    wide_ms: Positive = 100
    """Widths are as `qrs_width_s` measures them, by which a normal complex has about 30 ms."""
    narrow_ms: Positive = 17
    """No real complex is this narrow by that measure."""
    retry_below_bpm: Positive = 30
    """Below this heart rate, the excerpt is searched again at other speeds."""
    retry_vtvf_s: Positive = 8
    """A longer VT/VF episode also starts that search, since a slowed sinus rhythm can look like VT."""
    retry_min_s: Positive = 4
    """The excerpt must still last this long at the other speed."""
    retry_probability: Share = 0.75
    """The detector's median confidence must be above this at the other speed."""
    retry_min_interval_s: Positive = 0.4
    """The median RR interval at that speed must be an ordinary one: longer than this."""
    retry_max_interval_s: Positive = 1.6
    """It must also be shorter than this."""


class Rules(ParamsSection):
    """All rules of `analyze`, in the order in which they apply."""

    lead_choice: LeadChoice = LeadChoice()
    clean_leads: CleanLeads = CleanLeads()
    missing_signal: MissingSignal = MissingSignal()
    flat_signal: FlatSignal = FlatSignal()
    clipped_signal: ClippedSignal = ClippedSignal()
    noisy_windows: NoisyWindows = NoisyWindows()
    faint_windows: FaintWindows = FaintWindows()
    short_islands: ShortIslands = ShortIslands()
    alarm_evidence: AlarmEvidence = AlarmEvidence()
    short_alarms: ShortAlarms = ShortAlarms()
    fibrillation_peaks: FibrillationPeaks = FibrillationPeaks()
    artefact_rejection: ArtefactRejection = ArtefactRejection()
    pause_check: PauseCheck = PauseCheck()
    pause_drift: PauseDrift = PauseDrift()
    ventricular_runs: VentricularRuns = VentricularRuns()
    af_episodes: AfEpisodes = AfEpisodes()
    brief_recording_af: BriefRecordingAf = BriefRecordingAf()
    rhythm_vote: RhythmVote = RhythmVote()
    gradual_runs: GradualRuns = GradualRuns()
    no_s_in_af: NoSInAf = NoSInAf()
    ecg_check: EcgCheck = EcgCheck()
    missed_af_note: MissedAfNote = MissedAfNote()
    rate_note: RateNote = RateNote()

    @property
    def version(self) -> str:
        """A short hash of all switches and thresholds, for `model_version`."""
        return f"rules {hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:12]}"

    @property
    def island_s(self) -> float:
        """The longest gap that is closed between two stretches of one kind."""
        return self.short_islands.max_s if self.short_islands.enabled else 0

    def scored_names(self) -> list[str]:
        """Return the names of the enabled rules that can change a finding, and so a score."""
        return [name for name, rule in self if rule.enabled and not isinstance(rule, MissedAfNote | RateNote)]

    def without(self, name: str) -> Self:
        """Return a copy in which one rule is switched off."""
        return self.model_copy(update={name: getattr(self, name).model_copy(update={"enabled": False})})
